//! No size weakens a guarantee.

use tyr::Error;
use tyr::prelude::*;

use super::at_once;
use crate::support::violations;

#[derive(Collection, Debug)]
#[tyr(key = i32, unregistered, validate = in_stock)]
struct Atlas {
    id: Id<Atlas>,
    pages: Vec<String>,
    stock: i32,
}

fn in_stock(atlas: &Atlas) -> Result<(), tyr::Invalid> {
    if atlas.stock >= 0 { Ok(()) } else { Err(tyr::Invalid::new("stock", "is sold out")) }
}

fn pages(megabytes: u8) -> Vec<String> {
    (0..megabytes).map(|page| char::from(b'a' + page).to_string().repeat(1 << 20)).collect()
}

#[tokio::test(flavor = "multi_thread")]
async fn a_large_document_is_not_oversold() {
    let db = open!(Atlas);
    db.insert(Atlas { id: Id::of(1), pages: pages(6), stock: 2 }).await.unwrap();
    let processes = [(); 8].map(|()| Db::with_schema(db.database.clone(), db.schema().clone()));
    let sales =
        at_once(8, |at| processes[at].update::<Atlas>(1, Atlas::path().stock().dec(1))).await;
    assert_eq!(sales.into_iter().map(violations).filter(Vec::is_empty).count(), 2);
    assert_eq!(db.by_id::<Atlas>(1).await.unwrap().unwrap().stock, 0);
}

#[derive(Collection, Debug)]
#[tyr(key = i32, unregistered)]
struct Album {
    id: Id<Album>,
    pages: Vec<String>,
}

#[tokio::test]
async fn a_large_array_loses_its_first_element_unless_it_has_changed() {
    let db = open!(Album);
    let mut album = db.insert(Album { id: Id::of(1), pages: pages(10) }).await.unwrap();
    let mut stale = db.by_id::<Album>(1).await.unwrap().unwrap();
    album.pages.remove(0);
    db.save(&mut album).await.unwrap();
    stale.pages.remove(1);
    assert!(matches!(db.save(&mut stale).await, Err(Error::Conflict { .. })));
    assert!(db.by_id::<Album>(1).await.unwrap().unwrap().pages == pages(10)[1..]);
}
