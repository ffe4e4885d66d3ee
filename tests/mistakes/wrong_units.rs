use tyr::prelude::*;

#[derive(Collection)]
struct Tank {
    id: Id<Tank>,
    #[tyr(in = "m")]
    height: f64,
    volume: U!("m3"),
}

fn run() {
    let _ = Tank::path().height().gt(5.0 * U!("s"));
    let _ = Tank::path().volume().set(5.0);
}

fn main() {}
