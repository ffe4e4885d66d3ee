use tyr::prelude::*;

#[derive(Collection)]
#[tyr(key = i32, rows((id, name, parent), (1, "Root", "Root"), (2, "Leaf", "Trunk")))]
struct Part {
    id: Id<Part>,
    #[tyr(label_field)]
    name: String,
    parent: Link<Part>,
}

fn run(db: Db) {
    let _ = db.remove_all::<Part>();
}

fn main() {}
