use tyr::prelude::*;

#[derive(Collection)]
struct Shared {
    id: Id<Shared>,
    #[tyr(tenant)]
    org: String,
    #[tyr(tenant)]
    team: String,
    #[tyr(unique = "everywhere")]
    code: String,
}

#[derive(Collection)]
#[tyr(label_index)]
struct Unlabelled {
    id: Id<Unlabelled>,
}

fn main() {}
