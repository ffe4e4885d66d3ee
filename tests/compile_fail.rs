//! Mistakes that must not compile, and what the compiler says about each.

#[test]
fn mistakes_do_not_compile() {
    trybuild::TestCases::new().compile_fail("tests/mistakes/*.rs");
}

#[test]
fn a_type_that_cannot_be_stored_gives_one_short_error() {
    let lines = include_str!("mistakes/unstorable_field.rs").lines().zip(1..);
    let mistakes = Vec::from_iter(lines.filter(|(line, _)| line.ends_with("// mistake")));
    let errors =
        Vec::from_iter(include_str!("mistakes/unstorable_field.stderr").split("\n\nerror"));
    assert_eq!(errors.len(), mistakes.len());
    for (line, number) in mistakes {
        let is_there = |error: &&&str| {
            error.lines().nth(1).is_some_and(|place| place.contains(&format!(".rs:{number}:")))
        };
        let error = errors.iter().find(is_there).unwrap_or_else(|| panic!("no error at {line}"));
        // Cargo adds three lines of its own.
        assert!(error.lines().count() <= 37, "{error}");
    }
}
