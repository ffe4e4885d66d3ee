use tyr_units::U;

fn main() {
    let _: U!("ft") = 3.0 * U!("km");
    let _ = U!("m3").sqrt();
    let _ = U!("m") * 2;
    let _ = U!("m32") * U!("m");
}
