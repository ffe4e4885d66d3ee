use tyr::prelude::*;

#[derive(Collection)]
struct Tank {
    id: Id<Tank>,
    #[tyr(in = "metr")]
    height: f64,
}

fn main() {}
