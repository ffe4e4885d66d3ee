use tyr_units::U;

fn main() {
    let room = 20.0 * U!("degC");
    let _ = room + room;
    let _ = room * 2.0;
    let _ = U!("J") / room;
    let _ = room - 5.0 * U!("K");
    let _ = (room - room).to(U!("degF"));
}
