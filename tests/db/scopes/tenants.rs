//! Every read and write stays in its tenant.

use futures_util::future::try_join_all;
use serde_json::json;
use tyr::bson::Document;
use tyr::{Collation, Delta, Error, Fault};

use super::*;
use crate::support::violations;

#[tokio::test]
async fn a_handle_without_a_tenant_is_refused() {
    let (db, north, _) = two_firms().await;
    let c = Card::path();
    let results = [
        db.find::<Card>().await.map(drop),
        db.find::<Card>().limit(0).count().await.map(drop),
        db.by_id::<Card>(100).await.map(drop),
        db.revisions::<Card>(100).await.map(drop),
        db.find::<Card>().subscribe().await.map(drop),
        db.insert(card(102, 1, "c")).await.map(drop),
        db.update::<Card>(100, c.points().inc(1)).await.map(drop),
        db.remove_all::<Card>().await.map(drop),
        north.without_tenant().restore::<Card>(100).await.map(drop),
        db.find::<Firm>().aggregate::<Document>([doc! { "$unionWith": "card" }]).await.map(drop),
    ];
    for (at, result) in results.into_iter().enumerate() {
        assert!(
            matches!(result, Err(Error::NoTenant { collection: "card", .. })),
            "{at}: {result:?}"
        );
    }
    assert_eq!(all::<Card>(&db.across_tenants()).await, [100, 101, 200, 201]);
    let of_a_board = db.for_tenant(Id::<Board>::of(NORTH)).find::<Card>().await;
    assert!(matches!(of_a_board, Err(Error::Query(_))));
    assert_eq!(all::<Card>(&db.for_tenant("1")).await, [100, 101]);
}

#[tokio::test]
async fn nothing_is_written_for_another_tenant_or_moved_to_one() {
    let (db, north, south) = two_firms().await;
    let (c, before, across) = (Card::path(), db.stored::<Card>().await, db.across_tenants());
    let mut theirs = south.by_id::<Card>(200).await.unwrap().unwrap();
    theirs.points = 1;
    let mut moved = north.by_id::<Card>(100).await.unwrap().unwrap();
    moved.firm = Link::to(SOUTH);
    let results = [
        north.insert(card(202, 2, "c")).await.map(drop),
        north.save(&mut theirs).await,
        north.save(&mut moved.clone()).await,
        across.save(&mut moved).await,
        north.replace(card(200, 2, "c")).await.map(drop),
        north.update::<Card>(100, c.firm().set(SOUTH)).await.map(drop),
        across.update_all(c.firm().set(SOUTH)).await.map(drop),
        north
            .upsert(c.id().eq(202) & c.firm().eq(SOUTH), c.code().set("c") & c.board().set(2))
            .await
            .map(drop),
        north.upsert_many(c.code(), [card(200, 2, "a")]).await.unwrap().into_result(),
    ];
    for (at, result) in results.into_iter().enumerate() {
        assert!(matches!(result, Err(Error::Forbidden(_))), "{at}: {result:?}");
    }
    assert_eq!(north.update::<Card>(200, c.points().inc(1)).await.unwrap().matched, 0);
    assert!(!north.remove::<Card>(200).await.unwrap() && !north.purge::<Card>(200).await.unwrap());
    assert_eq!(db.stored::<Card>().await, before);
}

#[tokio::test]
async fn a_link_stays_in_its_tenant() {
    let (db, north, _) = two_firms().await;
    let c = Card::path();
    for handle in [north.clone(), db.across_tenants()] {
        for target in [200, 999] {
            assert_eq!(
                violations(handle.update::<Card>(100, c.after().set(target)).await).len(),
                1
            );
        }
        assert_eq!(violations(handle.insert(card(102, SOUTH, "c")).await).len(), 1);
        handle.update::<Card>(101, c.after().set(100)).await.unwrap();
    }
    let chained =
        |id, after| Card { after: Some(Link::to(after)), ..card(id, 1, &format!("c{id}")) };
    north.insert_many([chained(102, 103), chained(103, 102)]).await.unwrap();

    db.raw::<Card>()
        .update_one(doc! { "_id": 100 }, doc! { "$set": { "after": 200 } })
        .await
        .unwrap();
    assert_eq!(
        north.find().filter(c.after().code().eq("a")).await.map(|found| ids(&found)).unwrap(),
        [101]
    );
    let faults = Vec::from_iter(db.check().await.unwrap().into_iter().map(|one| one.fault));
    assert_eq!(faults, [Fault::DanglingLink("after".into(), tyr::KeyValue::Integer(200))]);
}

#[tokio::test]
async fn client_input_upserts_and_imports_get_the_tenant() {
    let (db, north, _) = two_firms().await;
    let (c, sent) =
        (Card::path(), |id: i32| json!({ "_id": id, "board": 1, "code": format!("c{id}") }));
    north.save(&mut north.doc_from_client::<Card>(&sent(102)).unwrap()).await.unwrap();
    north.save_record(&mut Record::from_client(Card::info(), &sent(103)).unwrap()).await.unwrap();
    let new =
        north.upsert(c.code().eq("c104"), c.id().set_on_insert(Id::of(104)) & c.board().set(1));
    assert!(new.await.unwrap().inserted);
    let line = sent(105).to_string();
    north.import_from::<Card>("cards.jsonl", line.as_bytes()).await.unwrap();
    north.import_from::<Card>("cards.csv", &b"_id,board,code\n106,1,c106\n"[..]).await.unwrap();
    assert_eq!(all::<Card>(&north).await, Vec::from_iter(100..=106));

    let theirs = br#"{"_id":202,"firm":2,"board":2,"code":"c"}"#;
    assert_eq!(
        north.import_from::<Card>("a.jsonl", &theirs[..]).dry_run().await.unwrap().faults.len(),
        1
    );
    assert!(matches!(
        north.import_from::<Card>("a.jsonl", &theirs[..]).await,
        Err(Error::Transfer(_))
    ));
    assert_eq!(db.stored::<Card>().await.len(), 9);
}

#[tokio::test]
async fn unique_is_per_tenant_and_indexes_start_with_it() {
    #[derive(Collection, Debug)]
    #[tyr(unregistered, singleton)]
    struct Settings {
        id: Id<Settings>,
        #[tyr(tenant)]
        site: String,
        #[tyr(unique = "across_tenants")]
        domain: String,
    }
    let (db, north, _) = furnished(open!(Card, Settings)).await;
    let refused = north.insert(card(102, 1, "A")).await.unwrap_err();
    assert!(matches!(refused, Error::DuplicateKey { fields, .. } if fields == ["code"]));
    let mut names = db.raw::<Card>().list_index_names().await.unwrap();
    names.sort();
    let expected = [
        "_id_",
        "code_text",
        "firm_1__id_1",
        "firm_1_board_1",
        "firm_1_code_1",
        "firm_1_deletedAt_1",
    ];
    assert_eq!(names, expected);
    assert_eq!(db.plan_indexes().await.unwrap().to_string(), "");
    let by_code = north.find().filter(Card::path().code().eq("a"));
    assert_eq!(by_code.clone().explain().await.unwrap().indexes, ["firm_1_code_1"]);
    assert_eq!(by_code.hint(Index::new().asc(Card::path().code())).count().await.unwrap(), 1);

    let store = |site: &str, domain: &str| {
        db.for_tenant(site).insert(Settings {
            id: Id::new(),
            site: site.into(),
            domain: domain.into(),
        })
    };
    store("a", "a.example").await.unwrap();
    assert!(matches!(store("b", "a.example").await, Err(Error::DuplicateKey { .. })));
    store("b", "b.example").await.unwrap();
    assert!(matches!(store("b", "c.example").await, Err(Error::DuplicateKey { .. })));
    let in_any_case =
        db.for_tenant("A").find::<Settings>().collation(Collation::of("en").ignore_case());
    assert_eq!(in_any_case.count().await.unwrap(), 0);
}

#[tokio::test]
async fn history_of_a_purged_document_stays_in_its_tenant() {
    let (_db, north, south) = two_firms().await;
    north.purge::<Card>(100).await.unwrap();
    assert_eq!(south.revisions::<Card>(100).await.unwrap().len(), 0);
    south.insert(Card { id: Id::of(100), ..card(202, 2, "c") }).await.unwrap();
    assert_eq!(north.revisions::<Card>(100).await.unwrap().len(), 2);
    assert_eq!(south.revisions::<Card>(100).await.unwrap().len(), 1);
}

#[tokio::test]
async fn a_live_query_hears_only_its_tenant_and_sees_the_trash_go() {
    let (_db, north, south) = two_firms().await;
    let mut live = north.find::<Card>().subscribe().await.unwrap();
    south.insert(card(202, 2, "c")).await.unwrap();
    north.remove::<Card>(100).await.unwrap();
    assert!(
        matches!(live.changes.try_next().await.unwrap(), Some(Delta::Removed(id)) if id == Id::of(100))
    );
    south.update_all(Card::path().points().inc(1)).await.unwrap();
    north.restore::<Card>(100).await.unwrap();
    assert!(
        matches!(live.changes.try_next().await.unwrap(), Some(Delta::Added(new)) if new.code == "a")
    );
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn calls_that_share_a_batch_or_a_cache_keep_their_own_tenants() {
    let (db, north, south) = two_firms().await;
    let cached = db.with_read_cache();
    for _ in 0..2 {
        assert!(cached.for_tenant(NORTH).by_id::<Card>(100).await.unwrap().is_some());
        assert!(cached.for_tenant(SOUTH).by_id::<Card>(100).await.unwrap().is_none());
    }
    north.insert_many((102..166).map(|id| card(id, 1, &format!("c{id}")))).await.unwrap();
    let call = |at: i32| {
        let (handle, own) = if at % 2 == 0 { (north.clone(), 1) } else { (south.clone(), 0) };
        tokio::spawn(async move {
            let (c, id) = (Card::path(), 102 + at / 2);
            assert_eq!(handle.by_id::<Card>(id).await.unwrap().into_iter().count(), own as usize);
            assert_eq!(handle.update::<Card>(id, c.points().inc(1)).await.unwrap().matched, own);
            assert_eq!(
                handle.update::<Card>(100, c.code().set(format!("hot{at}"))).await.unwrap().matched,
                own
            );
        })
    };
    try_join_all((0..128).map(call)).await.unwrap();
    assert_eq!(north.find().filter(Card::path().points().eq(1)).count().await.unwrap(), 64);
    assert_eq!(north.revisions::<Card>(100).await.unwrap().len(), 65);
}

#[tokio::test]
async fn handlers_and_cascades_have_the_tenant() {
    let (db, ..) = two_firms().await;
    let (heard, mut tenants) = tokio::sync::mpsc::unbounded_channel();
    db.on(On::remove().post(), move |event: Event<Card>| {
        heard.send(event.db().tenant().and_then(|tenant| tenant.id::<Firm>())).unwrap();
        async { Ok(()) }
    });
    assert_eq!(db.across_tenants().remove_all::<Board>().await.unwrap(), 2);
    let mut seen = [tenants.recv().await.unwrap(), tenants.recv().await.unwrap()];
    seen.sort();
    assert_eq!(seen, [NORTH, SOUTH].map(|firm| Some(Id::of(firm))));
}

#[tokio::test]
async fn a_tenant_is_exported_and_purged_whole() {
    let (db, north, south) = two_firms().await;
    north.update::<Card>(100, Card::path().after().set(101)).await.unwrap();
    north.remove::<Card>(101).await.unwrap();
    let (folder, before) = (tempfile::tempdir().unwrap(), db.stored::<Card>().await);
    assert_eq!(north.export_tenant(folder.path()).await.unwrap(), 3);
    let history = std::fs::read_to_string(folder.path().join("card_history.jsonl")).unwrap();
    assert_eq!(history.lines().count(), 3);

    assert!(matches!(db.across_tenants().purge_tenant().await, Err(Error::Query(_))));
    north.purge_tenant().await.unwrap();
    assert_eq!(all::<Card>(&db.across_tenants().with_deleted()).await, [200, 201]);
    assert_eq!(all::<Board>(&db.across_tenants().with_deleted()).await, [SOUTH]);
    let rows = db.database.collection::<Document>("card_history");
    assert_eq!(rows.distinct("firm", doc! {}).await.unwrap(), [SOUTH.into()]);
    assert_eq!(south.revisions::<Card>(200).await.unwrap().len(), 1);

    north.import::<Board>(folder.path().join("board.jsonl")).await.unwrap();
    north.import::<Card>(folder.path().join("card.jsonl")).await.unwrap();
    assert_eq!(db.stored::<Card>().await, before);
}

#[test]
fn what_cannot_be_kept_is_refused_at_startup() {
    #[derive(Collection)]
    #[tyr(unregistered, soft_delete, rename_all = "camelCase")]
    struct Loose {
        id: Id<Loose>,
        #[tyr(tenant)]
        firm: Option<Link<Firm>>,
        deleted_at: Option<DateTime>,
        #[tyr(trim)]
        count: i32,
    }
    #[derive(Collection)]
    #[tyr(unregistered)]
    struct Shared {
        id: Id<Shared>,
        #[tyr(denormal(name))]
        board: Link<Board>,
        #[tyr(foreign_key)]
        visit: Link<Visit>,
    }
    #[derive(Collection)]
    #[tyr(unregistered)]
    struct Visit {
        id: Id<Visit>,
        #[tyr(expire_after = std::time::Duration::from_secs(60))]
        at: DateTime,
    }
    let problems =
        Schema::builder().with::<Loose>().with::<Shared>().build().unwrap_err().to_string();
    for part in [
        "5 problems",
        "cannot be optional",
        "keeps `deletedAt`",
        "are for text",
        "would copy",
        "expire",
    ] {
        assert!(problems.contains(part), "{part}: {problems}");
    }
}
