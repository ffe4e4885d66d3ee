//! `on_delete`, the check, versions and shard keys.

use tyr::Error;
use tyr::prelude::*;

use crate::model::ids;

#[derive(Collection, Clone, Debug)]
#[tyr(key = i32, omit_none)]
struct Node {
    id: Id<Node>,
    #[tyr(on_delete = "cascade")]
    parent: Option<Link<Node>>,
    #[tyr(on_delete = "restrict")]
    needs: Option<Link<Node>>,
    #[tyr(on_delete = "unset")]
    likes: Vec<Link<Node>>,
    #[tyr(on_delete = "unset")]
    twin: Option<Link<Node>>,
}

#[tokio::test]
async fn a_removal_cascades_through_cycles_unsets_and_is_restricted_whole() {
    let db = open!(Node);
    db.seed::<Node>([
        doc! { "_id": 1, "parent": 3 },
        doc! { "_id": 2, "parent": 1, "needs": 3 },
        doc! { "_id": 3, "parent": 2 },
        doc! { "_id": 4, "likes": [1, 5, 3], "twin": 2 },
        doc! { "_id": 5, "needs": 3 },
    ])
    .await;
    let before = db.stored::<Node>().await;
    assert!(matches!(db.remove::<Node>(1).await, Err(Error::Restricted { .. })));
    let swallowed = db.transaction(async |tx| Ok(tx.remove::<Node>(1).await.is_ok())).await;
    assert!(swallowed.unwrap_err().to_string().contains("rolled back"));
    assert_eq!(db.stored::<Node>().await, before);
    db.update::<Node>(5, Node::path().needs().unset()).await.unwrap();
    assert!(db.remove::<Node>(1).await.unwrap());
    assert_eq!(db.stored::<Node>().await, [doc! { "_id": 4, "likes": [5] }, doc! { "_id": 5 }]);
}

#[tokio::test]
async fn a_long_chain_cascades_without_recursion() {
    let db = open!(Node);
    db.seed::<Node>((0..300).map(|id| doc! { "_id": id, "parent": id - 1 })).await;
    db.remove::<Node>(1).await.unwrap();
    assert_eq!(ids(&db.find::<Node>().await.unwrap()), [0]);
}

#[tokio::test]
async fn the_check_reports_each_fault_and_repairs_copies() {
    #[derive(Collection)]
    #[tyr(key = String)]
    struct Brand {
        #[tyr(primary_key)]
        code: Id<Brand>,
        name: String,
    }
    #[derive(Collection)]
    #[tyr(key = i32)]
    struct Shoe {
        id: Id<Shoe>,
        #[tyr(denormal(name))]
        brand: Option<Link<Brand>>,
        #[tyr(range = 1..)]
        size: Option<i32>,
    }
    let db = open!(Shoe);
    db.seed::<Brand>([doc! { "code": "a", "name": "A" }, doc! { "code": "a", "name": "again" }])
        .await;
    let shoes = [
        doc! { "_id": 1, "brand": "a", "brand_": { "name": "old" } },
        doc! { "_id": 2, "brand": "b", "size": 0 },
        doc! { "_id": 3, "size": "x" },
    ];
    db.seed::<Shoe>(shoes).await;
    let mut expected = vec![
        "brand a: 2 documents have this key",
        "shoe 2: invalid shoe: Size must be at least 1",
        "shoe 3: at `size`: expected i32, found string",
        "shoe 2: `brand` links to b, which does not exist",
        "shoe 1: the copy beside `brand` is stale",
    ];
    for check in [db.check().repair_copies(), db.check()] {
        assert_eq!(Vec::from_iter(check.await.unwrap().iter().map(ToString::to_string)), expected);
        expected.pop();
    }
}

#[tokio::test]
async fn a_stale_version_is_a_conflict_and_changes_nothing() {
    #[derive(Collection, Clone, Debug)]
    #[tyr(key = i32)]
    struct Draft {
        id: Id<Draft>,
        a: i32,
        b: i32,
        #[tyr(version)]
        version: i64,
    }
    let db = open!(Draft);
    db.seed::<Draft>([doc! { "_id": 1, "a": 0, "b": 0 }]).await;
    let mut first = db.by_id::<Draft>(1).await.unwrap().unwrap();
    let mut second = first.clone();
    (first.a, second.b) = (1, 1);
    db.save(&mut first).await.unwrap();
    assert_eq!(first.version, 1);
    assert!(matches!(db.save(&mut second).await, Err(Error::Conflict { .. })));
    assert!(matches!(db.replace(Draft::clone(&second)).await, Err(Error::Conflict { .. })));
    assert!(matches!(
        first.apply_client(&serde_json::json!({ "version": 0 })),
        Err(Error::Conflict { .. })
    ));
    db.update(&first, Draft::path().a().inc(1)).await.unwrap();
    first.b = 2;
    assert!(matches!(db.save(&mut first).await, Err(Error::Conflict { .. })));
    assert_eq!(db.stored::<Draft>().await, [doc! { "_id": 1, "a": 2, "b": 0, "version": 2_i64 }]);
}
