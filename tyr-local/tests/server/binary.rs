//! Which binary runs, and what the error says when it cannot.

use std::fs;

use crate::parent::{Parent, Sandbox};

#[test]
fn the_variable_wins_over_the_path() {
    let sandbox = Sandbox::new();
    sandbox.script("mongod", "echo from the path; exit 3");
    let chosen = sandbox.script("chosen", "echo from the variable; exit 4");
    Parent::spawn(&mut sandbox.command()).assert_fails_with(&["from the path", "status: 3"]);
    Parent::spawn(sandbox.command().env("TYR_MONGOD", chosen))
        .assert_fails_with(&["from the variable", "status: 4"]);
}

#[test]
fn a_wrong_variable_is_an_error_even_with_mongod_on_the_path() {
    let sandbox = Sandbox::new();
    sandbox.script("mongod", r#"exec "$real" "$@""#);
    fs::write(sandbox.join("plain"), "").unwrap();
    for name in ["absent", "plain", "."] {
        let path = sandbox.join(name);
        Parent::spawn(sandbox.command().env("TYR_MONGOD", &path))
            .assert_fails_with(&["TYR_MONGOD is set to", path.to_str().unwrap()]);
    }
}

#[test]
fn a_missing_library_is_quoted_with_the_packages_to_install() {
    let sandbox = Sandbox::new();
    let loader = "echo 'error while loading shared libraries: libcurl.so.4' >&2; exit 127";
    sandbox.script("mongod", loader);
    Parent::spawn(&mut sandbox.command())
        .assert_fails_with(&["libcurl.so.4", "apt install libcurl4 libssl3"]);
}
