use tyr::prelude::*;

#[derive(Collection)]
enum Colour {
    Red = 1,
}

fn run(db: Db) {
    let _ = db.insert(Colour::Red);
}

fn main() {}
