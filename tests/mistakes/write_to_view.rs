use tyr::prelude::*;

#[derive(Collection)]
#[tyr(read_only)]
struct Report {
    id: Id<Report>,
}

fn write(db: Db) {
    _ = db.insert(Report { id: Id::new() });
}

fn main() {}
