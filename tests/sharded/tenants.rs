//! The tenant as the shard key.

use tyr::prelude::*;

use crate::{open_sharded, split_by_region};

#[derive(Collection, Debug)]
#[tyr(unregistered, key = i32, shard_key(region), soft_delete, historical = "document")]
struct Folder {
    id: Id<Folder>,
    #[tyr(tenant)]
    region: String,
    #[tyr(unique, historical)]
    name: String,
    #[tyr(foreign_key, on_delete = "cascade")]
    parent: Option<Link<Folder>>,
}

#[tokio::test(flavor = "multi_thread")]
#[ignore = "starts a cluster"]
async fn each_tenant_has_its_own_names_links_and_trash_on_its_shard() {
    let db = open_sharded(tyr::Schema::builder().with::<Folder>()).await;
    db.sync_indexes().await.unwrap();
    split_by_region::<Folder>(&db).await;
    for (region, root) in [("east", 10), ("west", 20)] {
        let own = db.for_tenant(region);
        let folder = |id, name: &str, parent: Option<i32>| Folder {
            id: Id::of(id),
            region: region.into(),
            name: name.into(),
            parent: parent.map(Link::to),
        };
        own.insert(folder(root, "root", None)).await.unwrap();
        own.insert(folder(root + 1, "child", Some(root))).await.unwrap();
        assert!(matches!(
            own.insert(folder(root + 2, "root", None)).await,
            Err(tyr::Error::DuplicateKey { .. })
        ));
        assert!(matches!(
            own.insert(folder(root + 2, "other", Some(30 - root))).await,
            Err(tyr::Error::Invalid(_))
        ));
        own.remove::<Folder>(root).await.unwrap();
        assert_eq!(own.find::<Folder>().count().await.unwrap(), 0);
        own.restore::<Folder>(root).await.unwrap();
        own.purge::<Folder>(root + 1).await.unwrap();
    }
    assert_eq!(db.across_tenants().find::<Folder>().with_deleted().count().await.unwrap(), 2);
}
