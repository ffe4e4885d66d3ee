//! The collections of the graph permission cases.

use tyr::access::graph::{Permission, Usable, Verb};
use tyr::prelude::*;

const READ: Verb = Verb::new("read");
const SCRAP: Verb = Verb::new("scrap");

pub fn schema() -> tyr::schema::SchemaBuilder {
    Schema::builder()
        .with::<Kitbag>()
        .with::<Entry>()
        .with::<Manifest>()
        .with::<Depot>()
        .with::<Beacon>()
        .with::<Tidetable>()
}

fn on_crews() -> Usable {
    Usable::only([Permission::standalone("see_roster")])
        .and_all_of::<Crew>()
        .and_all_of::<Sailor>()
        .and_all_of::<Kitbag>()
}

fn on_depots() -> Usable {
    Usable::except([Permission::standalone("audit"), SCRAP.of::<Depot>()]).and_all_of::<Sailor>()
}

#[derive(Collection, Clone)]
#[tyr(id = "lg0", key = String, rename_all = "camelCase", unregistered)]
struct League {
    id: Id<League>,
}

#[derive(Collection, Clone)]
#[tyr(id = "cr0", key = String, rename_all = "camelCase", unregistered)]
#[tyr(permissions = on_crews())]
struct Crew {
    id: Id<Crew>,
    #[tyr(relate = "owned_by", subject, resource)]
    league_id: Option<Link<League>>,
}

#[derive(Collection, Clone)]
#[tyr(id = "sa0", key = String, rename_all = "camelCase", unregistered)]
struct Sailor {
    id: Id<Sailor>,
    #[tyr(relate = "owned_by", subject, resource)]
    crew_ids: Vec<Link<Crew>>,
    league_id: Option<Link<League>>,
}

#[derive(Collection, Clone)]
#[tyr(id = "kb0", key = String, rename_all = "camelCase", unregistered)]
#[tyr(permissions = Usable::this_collection_only())]
struct Kitbag {
    id: Id<Kitbag>,
    #[tyr(relate = "owned_by", resource)]
    sailor_id: Option<Link<Sailor>>,
}

#[derive(Collection, Clone)]
#[tyr(id = "ve0", key = String, rename_all = "camelCase", unregistered)]
struct Vessel {
    id: Id<Vessel>,
    #[tyr(relate = "owned_by", resource)]
    league_id: Option<Link<League>>,
}

#[derive(Collection, Clone)]
#[tyr(id = "vo0", key = String, rename_all = "camelCase", unregistered)]
struct Voyage {
    id: Id<Voyage>,
    #[tyr(relate = "owned_by", resource)]
    vessel_id: Option<Link<Vessel>>,
    league_id: Option<Link<League>>,
}

#[derive(Collection, Clone)]
#[tyr(id = "en0", key = String, rename_all = "camelCase", unregistered)]
#[tyr(permissions = Usable::only([READ.of::<Entry>(), READ.of::<Voyage>()]))]
struct Entry {
    id: Id<Entry>,
    #[tyr(relate = "owned_by", resource)]
    voyage_id: Option<Link<Voyage>>,
    vessel_id: Option<Link<Vessel>>,
    league_id: Option<Link<League>>,
}

#[derive(Collection, Clone)]
#[tyr(id = "ma0", key = String, rename_all = "camelCase", unregistered)]
struct Manifest {
    id: Id<Manifest>,
    #[tyr(relate = "owned_by", resource)]
    voyage_ids: Vec<Link<Voyage>>,
}

#[derive(Collection, Clone)]
#[tyr(id = "de0", key = String, rename_all = "camelCase", unregistered)]
#[tyr(permissions = on_depots())]
struct Depot {
    id: Id<Depot>,
    #[tyr(relate = "owned_by", resource)]
    league_id: Option<Link<League>>,
}

#[derive(Collection, Clone)]
#[tyr(id = "be0", key = String, rename_all = "camelCase", unregistered, subject, resource)]
struct Beacon {
    id: Id<Beacon>,
}

#[derive(Collection, Clone)]
#[tyr(id = "ti0", key = String, rename_all = "camelCase", unregistered)]
struct Tidetable {
    id: Id<Tidetable>,
    league_id: Option<Link<League>>,
}
