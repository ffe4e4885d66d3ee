//! What the startup check says of a graph.

use tyr::access::graph::{Graph, Permission, PermissionType, Verb};
use tyr::prelude::*;

use super::press::{Note, Org, Team, User};

#[test]
fn a_cycle_two_owners_and_a_mark_on_a_plain_link_are_reported_together() {
    #[derive(Collection)]
    #[tyr(unregistered)]
    struct Folder {
        id: Id<Folder>,
        #[tyr(relate = "owned_by", resource)]
        parent: Option<Link<Folder>>,
    }

    #[derive(Collection)]
    #[tyr(unregistered)]
    struct Shared {
        id: Id<Shared>,
        #[tyr(relate = "owned_by", resource)]
        org: Link<Org>,
        #[tyr(relate = "owned_by")]
        team: Link<Team>,
    }

    #[derive(Collection)]
    #[tyr(unregistered)]
    struct Loose {
        id: Id<Loose>,
        #[tyr(resource)]
        org: Link<Org>,
    }

    let text = Schema::builder()
        .with::<Folder>()
        .with::<Shared>()
        .with::<Loose>()
        .build()
        .unwrap_err()
        .to_string();
    for part in
        ["lead back to itself", "two owner links, `org` and `team`", "relate = \"owned_by\""]
    {
        assert!(text.contains(part), "{text}");
    }
}

#[tokio::test]
async fn bad_permission_types_are_reported_together() {
    let (db, audit) = (open!(User, Note), Permission::standalone("audit"));
    let types = [
        PermissionType::verb(Verb::VIEW).implied_by(Verb::EDIT),
        PermissionType::verb(Verb::EDIT).implied_by(Verb::VIEW).implied_by(Verb::new("own")),
        PermissionType::verb(Verb::new("re-read")),
        PermissionType::standalone(audit.clone()).implied_by(Verb::VIEW),
        PermissionType::standalone(audit),
    ];
    let text = Graph::open(&db).types(types).await.err().unwrap().to_string();
    for part in [
        "implies itself",
        "`own`, which is unknown",
        "without `-`",
        "bare verb `view`",
        "declared twice",
    ] {
        assert!(text.contains(part), "{text}");
    }
}
