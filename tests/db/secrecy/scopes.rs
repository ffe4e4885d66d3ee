//! Twins that differ in another tenant's documents, and in the trash.

use serde_json::json;
use tyr::KeyValue;
use tyr::bson::Document;
use tyr::prelude::*;

use super::{Call, Dice, Turn, assert_alike, calls, seeds, whole};
use crate::scopes::{Board, Card, Firm, NORTH, SOUTH, board, card};
use crate::support::TestDb;

impl Dice {
    /// The tenant's own have the first four, its trash some of the next four, and the other tenant some from 200.
    fn card_id(&mut self) -> i32 {
        self.pick(&[100, 100, 104, 200]) + self.below(4)
    }

    fn code(&mut self) -> String {
        format!("c{}", self.below(8))
    }

    fn new_card(&mut self) -> Card {
        let after = self.flip().then(|| Link::to(self.card_id()));
        Card {
            after,
            ..card(150 + self.below(40), self.pick(&[NORTH, NORTH, SOUTH]), &self.code())
        }
    }

    fn cards(&mut self) -> Filter<Card> {
        let c = Card::path();
        let all = [
            c.points().gte(0),
            c.code().eq(self.code()),
            c.id().is_in([self.card_id(), self.card_id()]),
            c.firm().eq(SOUTH),
            c.board().name().contains("board"),
            c.after().points().gt(0),
            Filter::raw(
                doc! { "$or": [{ "firm": SOUTH }, { "deletedAt": { "$exists": true } }, { "_id": 100 }] },
            ),
            Filter::raw(doc! { "deletedAt": { "$ne": null } }),
        ];
        self.pick(&all)
    }
}

fn raw_stages(dice: &mut Dice) -> Vec<Document> {
    let only_ids = doc! { "$project": { "_id": 1 } };
    let reach = [
        doc! { "$lookup": { "from": "card", "pipeline": [&only_ids], "as": "found" } },
        doc! { "$lookup": { "from": "card", "localField": "after", "foreignField": "_id", "as": "found" } },
        doc! { "$graphLookup": { "from": "card", "startWith": "$after", "connectFromField": "after", "connectToField": "_id", "as": "found" } },
        doc! { "$unionWith": "card" },
        doc! { "$facet": { "found": [{ "$lookup": { "from": "board", "pipeline": [], "as": "all" } }, { "$unwind": "$all" }] } },
    ];
    let sizes = doc! { "$project": { "count": { "$size": { "$ifNull": ["$found", []] } } } };
    vec![dice.pick(&reach), sizes, doc! { "$sort": { "_id": 1 } }]
}

const CALLS: &[Call] = &calls! { |db, dice, _s, moments|
    find => whole(&db.find().filter(dice.cards()).sort(Card::path().id().asc()).populate(Card::path().after()).await?),
    count => db.find().filter(dice.cards()).count().await?,
    text => db.find::<Card>().filter(Filter::text(&dice.code())).count().await?,
    distinct => db.find().filter(dice.cards()).distinct(Card::path().code()).await?,
    page => db.find().filter(dice.cards()).sort(Card::path().board().name().copied().asc()).page(0, 2).await?.total,
    by_id => whole(&db.by_id::<Card>(dice.card_id()).await?),
    by_ids => whole(db.by_ids::<Card>([dice.card_id(), dice.card_id()]).await?.iter().flatten()),
    by_label => db.by_label::<Board>(&format!("board {}", dice.below(4))).await?.is_some(),
    referrers => db.referrers(&db.find::<Board>().await?, Card::path().board()).await?.concat().len(),
    revisions => db.revisions::<Card>(dice.pick(&[100, 200]) + dice.below(4)).await?.len(),
    joined => db.find::<Card>().pipeline().filter(|card| card.after().points().gt(0)).count().await?,
    union => db.find::<Card>().pipeline().union(db.find::<Card>().pipeline()).count().await?,
    aggregate => db.find::<Card>().aggregate::<Document>(raw_stages(dice)).await?,
    live => db.find().filter(dice.cards()).subscribe().await?.current.len(),
    insert => whole([&db.insert(dice.new_card()).await?]),
    from_client => db.doc_from_client::<Card>(&json!({ "_id": 1, "board": 1, "code": "x" }))?.firm.id(),
    record => db.record_from_client(Card::info(), &json!({ "_id": 1, "board": 1, "code": "x" }))?.get("firm")?,
    update => db.update::<Card>(dice.card_id(), Card::path().code().set(dice.code())).await?,
    update_many => db.update_many(dice.cards(), Card::path().points().inc(1)).await?,
    upsert_many => db.upsert_many(Card::path().code(), [dice.new_card()]).await?.into_result()?,
    find_and_update => whole(&db.find_and_update(dice.cards(), Card::path().points().set(0)).sort(Card::path().id().desc()).await?),
    remove => {
        let id = dice.card_id();
        let removed = db.remove::<Card>(id).await?;
        removed && if dice.flip() { db.restore::<Card>(id).await? } else { db.restore_record(Card::info(), KeyValue::Integer(id.into())).await? }
    },
    own_trash => db.with_deleted().find::<Card>().only_deleted().filter(Card::path().firm().eq(SOUTH)).count().await?,
    purge => (
        db.purge::<Card>(200 + dice.below(4)).await?,
        db.purge_record(Card::info(), KeyValue::Integer(200)).await?,
        db.purge_many(Card::path().firm().eq(SOUTH)).await?,
        db.purge_older_than::<Card>(std::time::Duration::from_secs(600)).await?,
    ),
    refused_export => db.as_anonymous().export_tenant("nowhere").await?,
    refused_purge => db.as_anonymous().purge_tenant().await?,
};

async fn world(mut common: Dice, mut own: Dice) -> TestDb {
    let db = open!(Card);
    db.sync_indexes().await.unwrap();
    let across = db.across_tenants();
    db.insert_many([NORTH, SOUTH].map(|id| Firm { id: Id::of(id) })).await.unwrap();
    across.insert_many([board(NORTH, 1), board(SOUTH, 2)]).await.unwrap();
    for id in (104..108).chain(200..204) {
        if own.flip() {
            let code =
                if id < 200 { own.code() } else { format!("c{}", id % 100 * 2 + own.below(2)) };
            across
                .insert(Card { points: own.below(3), ..card(id, id / 100, &code) })
                .await
                .unwrap();
            across.remove_many(Card::path().id().lt(200)).await.unwrap();
        }
    }
    let mine = (100..104).map(|id| card(id, NORTH, &format!("c{}", id - 100)));
    across.insert_many(mine).await.unwrap();
    for id in 100..104 {
        let link = doc! { "$set": { "after": common.card_id() } };
        db.raw::<Card>().update_one(doc! { "_id": id }, link).await.unwrap();
    }
    db
}

#[tokio::test]
async fn another_tenant_and_the_trash_change_no_answer() {
    let mut unproven = Vec::from_iter(
        CALLS.iter().map(|(name, _)| *name).filter(|name| !name.starts_with("refused")),
    );
    for seed in seeds(4) {
        let of = |stream| world(Dice::new(seed, 2), Dice::new(seed, stream));
        let (worlds, mut dice) = (<[_; 2]>::from(tokio::join!(of(3), of(4))), Dice::new(seed, 0));
        let hidden = async |db: &TestDb| {
            let is_hidden = |row: &Document| {
                !(100..104).chain(150..200).any(|id| row.get_i32("_id").ok() == Some(id))
            };
            Vec::from_iter(db.stored::<Card>().await.into_iter().filter(is_hidden))
        };
        let at_first = [hidden(&worlds[0]).await, hidden(&worlds[1]).await];
        for (name, call) in CALLS.iter().cycle().take(4 * CALLS.len()) {
            let (mut same, [one, other]) =
                (dice.clone(), worlds.each_ref().map(|db| db.for_tenant(NORTH)));
            let answers = tokio::join!(
                call(Turn { db: one, dice: &mut dice, moments: &[] }),
                call(Turn { db: other, dice: &mut same, moments: &[] })
            );
            assert_alike(&answers.0, &answers.1, &format!("`{name}` with seed {seed}"));
            unproven.retain(|other| other != name || answers.0.is_err());
        }
        assert_eq!([hidden(&worlds[0]).await, hidden(&worlds[1]).await], at_first);
    }
    assert_eq!(unproven, [""; 0]);
}
