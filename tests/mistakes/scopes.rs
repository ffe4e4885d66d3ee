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

fn main() {}
