use tyr_units::{Dimension, U};

struct Parcel {
    weight: U!("kilogrum"),
}

type Flow = Dimension!("L/(s");

fn flow(_: Flow) {}

fn main() {
    let _ = 5.0 * U!("m/sek");
    let _ = U!("m33");
    let _ = U!("m g s A K mol cd bit N");
}
