use tyr_units::{IntoQuantity, U};

fn at_least(_: impl IntoQuantity<U!("ft")>) {}

fn main() {
    let _ = 5.0 * U!("m") + 3.0 * U!("s");
    let _ = U!("m/s") < U!("m");
    let _ = U!("kg").to(U!("L"));
    let _ = U!("USD") - U!("EUR");
    at_least(3.0 * U!("s"));
    at_least(3.0);
}
