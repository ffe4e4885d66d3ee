use tyr::prelude::*;

#[derive(Collection)]
struct Parcel {
    id: Id<Parcel>,
    #[tyr(range = 0.0..=30.0)]
    weight: U!("kg"),
}

fn main() {}
