//! The target that `TYR_FUZZ` names, under libFuzzer. `fuzz/run` builds and starts it.

#![cfg_attr(fuzzing, no_main)]

#[cfg(fuzzing)]
libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    static CHECK: std::sync::LazyLock<tyr_fuzz::Check> = std::sync::LazyLock::new(|| {
        let name = std::env::var("TYR_FUZZ").unwrap();
        tyr_fuzz::TARGETS.into_iter().find(|(own, _)| *own == name).expect("no such target").1
    });
    CHECK(input)
});

#[cfg(not(fuzzing))]
fn main() -> Result<(), &'static str> {
    Err("start it with fuzz/run")
}
