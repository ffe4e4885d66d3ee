//! Every read.

use tyr::action::{Find, Records};
use tyr::prelude::*;
use tyr::secure::Action;
use tyr::{Collation, CursorPage, KeyValue};

use super::world::Staff;
use super::{Call, Dice, calls, whole};

#[derive(View, Debug)]
#[tyr(of = Staff)]
struct Card {
    name: String,
    salary: Option<i32>,
    boss: Option<Boss>,
}

#[derive(View, Debug)]
#[tyr(of = Staff)]
struct Boss {
    name: String,
}

impl Dice {
    pub fn filter(&mut self) -> Filter<Staff> {
        let (s, number) = (Staff::path(), self.below(3));
        let open = [
            s.team().eq(1),
            s.rank().gte(number),
            s.name().eq(self.name()),
            s.id().is_in([self.any_id(), self.any_id(), self.any_id()]),
            s.boss().is_some(),
            s.desk().floor().eq(number),
        ];
        let probing = [
            s.salary().eq(number),
            s.salary().is_none(),
            s.desk().pin().gt(number),
            s.notes().any(|note| note.mark().eq(number)),
            s.notes().any(|note| note.text().eq("SECRET")),
            s.pay().card().number().eq(number),
            s.card().contains("ann"),
            s.boss().name().starts_with(self.name()),
            s.boss().salary().eq(number),
            s.unit().name().contains(self.name()),
            s.unit().budget().eq(number),
            Filter::raw(doc! { "boss_.name": { "$regex": "ann" } }),
        ];
        let (first, second, third) = (self.pick(&open), self.pick(&open), self.pick(&probing));
        self.pick(&[
            first.clone(),
            first.clone() & second.clone(),
            first.clone() | !second,
            first.clone() & third.clone(),
            first | !third,
        ])
    }

    pub fn sort(&mut self) -> Sort<Staff> {
        let s = Staff::path();
        let open = [s.rank().asc(), s.name().desc(), s.team().asc()];
        let probing = [
            s.salary().desc(),
            s.desk().pin().asc(),
            s.card().asc(),
            s.boss().name().copied().asc(),
        ];
        let all = [self.pick(&open), self.pick(&open), self.pick(&probing)];
        self.pick(&all)
    }

    pub fn find(&mut self, db: &Db) -> Find<Staff> {
        let (filter, sort, find) = (self.filter(), self.sort(), db.find::<Staff>());
        let find = if self.below(4) > 0 { find.filter(filter) } else { find };
        let find = if self.flip() { find.sort(sort) } else { find };
        if self.flip() { find.skip(self.below(2) as u64).limit(3) } else { find }
    }

    fn records(&mut self, db: &Db) -> Records {
        let all = db.records(Staff::info()).filter(self.filter().untyped());
        if self.flip() { all.sort(self.sort().untyped()).skip(1).limit(4) } else { all }
    }

    pub async fn record(&mut self, db: &Db) -> tyr::Result<Record> {
        let found =
            db.records(Staff::info()).by_id(KeyValue::Integer(self.own_id().into())).one().await?;
        Ok(found.unwrap())
    }

    pub async fn doc(&mut self, db: &Db) -> tyr::Result<Doc<Staff>> {
        Ok(db.by_id::<Staff>(self.own_id()).await?.unwrap())
    }
}

fn fields<'a>(records: impl IntoIterator<Item = &'a Record>) -> Vec<String> {
    records.into_iter().map(|record| record.to_document().unwrap().to_string()).collect()
}

fn past<'a>(all: impl IntoIterator<Item = &'a Past<Staff>>) -> Vec<String> {
    all.into_iter().map(|one| format!("{:?} {:?}", one.to_raw(), one.to_client())).collect()
}

/// A cursor is never the same twice, but its length is.
fn page(page: &CursorPage<Doc<Staff>>) -> String {
    let lengths =
        [&page.next, &page.previous].map(|one| one.as_ref().map(|one| one.to_string().len()));
    format!("{:?} {lengths:?}", whole(&page.items))
}

pub static CALLS: &[Call] = &calls! { |db, dice, s, moments|
    find => whole(&dice.find(&db).populate(s.boss()).populate(s.unit()).await?),
    one => whole(&dice.find(&db).one().await?),
    with_options => {
        let find = dice.find(&db).collation(Collation::of("en").ignore_case()).batch_size(2).comment("why");
        whole(&find.read_preference(tyr::mongodb::options::ReadPreference::Primary).await?)
    },
    hinted => whole(&dice.find(&db).hint(Index::new().asc(s.id())).await?),
    refused_hint => whole(&dice.find(&db).hint(Index::new().asc(s.team()).asc(s.salary())).await?),
    count => (dice.find(&db).count().await?, dice.find(&db).exists().await?),
    distinct => (dice.find(&db).distinct(s.name()).await?, dice.find(&db).distinct(s.desk()).await?),
    distinct_secrets => dice.records(&db).distinct(dice.pick(&["salary", "desk.pin", "notes", "card"])).await?,
    by_id => whole(&db.by_id::<Staff>(dice.any_id()).populate(s.boss()).await?),
    through_a_read_cache => {
        let (cached, id) = (db.with_read_cache(), dice.any_id());
        cached.unguarded().by_id::<Staff>(id).await?;
        let narrowed = cached.find::<Staff>().filter(s.id().eq(id) & dice.filter());
        (whole(&cached.by_id::<Staff>(id).await?), whole(&narrowed.await?))
    },
    together => {
        let queries = [dice.records(&db), dice.records(&db)];
        Vec::from_iter(Records::in_one_command(&queries).await?.iter().map(|one| one.as_ref().map(fields)))
    },
    views_as_json => serde_json::to_string(&tyr::ClientJson(&dice.find(&db).view::<Card>().await?)).unwrap(),
    by_ids => whole(db.by_ids::<Staff>([dice.any_id(), dice.any_id()]).await?.iter().flatten()),
    by_label => whole(&db.by_label::<Staff>(&dice.name()).await?),
    by_uids => {
        let uid = format!("z0s{}", dice.any_id());
        (fields(&db.by_uid(&uid).await?), fields(db.by_uids([uid.as_str(), "z0u2"]).await?.iter().flatten()))
    },
    search_label => whole(&db.find::<Staff>().search_label(&dice.name()).await?),
    search_words => whole(&db.find::<Staff>().search_words(&dice.name()).await?),
    permitted_in => db.permitted_in(tyr::secure::Action::Read, Staff::info()).await?,
    read_records => {
        let line = format!("_id,name,kind\n{},{},Cash\n", dice.free_id(), dice.name());
        let (records, faults) = db.import_records(Staff::info(), "new.csv", line.as_bytes()).read_records(9).await?;
        (records, faults.len())
    },
    page => {
        let page = dice.find(&db).page(dice.below(2) as u64, 3).await?;
        (whole(&page.items), page.total)
    },
    cursors => {
        let find = dice.find(&db);
        let first = find.clone().page_after(None, 2).await?;
        let second = find.clone().page_after(first.next.as_ref(), 2).await?;
        [page(&first), page(&second), page(&find.page_before(second.previous.as_ref(), 3).await?)]
    },
    stream => whole(&dice.find(&db).stream().try_next().await?),
    views => (dice.find(&db).view::<Card>().await?, dice.find(&db).view_page::<Card>(0, 3).await?),
    view_pages => {
        let first = dice.find(&db).view_page_after::<Card>(None, 3).await?;
        (first.items, dice.find(&db).view_page_before::<Card>(None, 3).await?.items)
    },
    search => {
        let ranked = dice.find(&db).search(&dice.name());
        let found = ranked.clone().limit(3).await?;
        (whole(found.iter().map(|(one, _)| one)), Vec::from_iter(found.iter().map(|(_, score)| *score)), ranked.count().await?)
    },
    search_of_nothing => db.find::<Staff>().filter(Filter::text("ann") & s.unit().name().eq("SECRET ann")).count().await?,
    near => {
        let ranked = dice.find(&db).near(s.home(), dice.point()).beyond(0.0 * U!("m")).within(900.0 * U!("km"));
        (whole(ranked.clone().limit(3).await?.iter().map(|(one, _)| one)), ranked.page(0, 2).await?.total)
    },
    referrers => {
        let bosses = db.find::<Staff>().await?;
        let found = db.referrers(&bosses, s.boss()).filter(dice.filter()).limit(1).await?;
        Vec::from_iter(found.iter().map(|each| format!("{:?}", whole(each))))
    },
    slice => db.slice::<Staff, _>(dice.any_id(), s.notes()).sort(|note| note.mark().asc()).skip(0).limit(2).await?,
    populate => {
        let mut found = dice.doc(&db).await?;
        db.populate(&mut found, s.boss().boss()).await?;
        whole([&found])
    },
    records => {
        let some = Projection::of(s.salary()).and(s.boss());
        let all = dice.records(&db).select(&some).populate_with("boss", &some);
        let mut found = all.clone().await?;
        all.fill(&mut found).await?;
        db.populate_records(&mut found, s.boss().as_path(), None).await?;
        (fields(&found), all.count().await?)
    },
    as_of => {
        let then = dice.pick(moments);
        let some = db.by_ids::<Staff>([dice.any_id()]).as_of(then).only(Projection::of(s.name())).await?;
        (past(&dice.find(&db).as_of(then).populate(s.boss()).await?), past(some.iter().flatten()))
    },
    revisions => {
        let id = dice.any_id();
        let (all, untyped) = (db.revisions::<Staff>(id).await?, db.record_revisions(Staff::info(), KeyValue::Integer(id.into())).await?);
        let changes = |one: &tyr::history::Revision<Staff>| Vec::from_iter(one.changes().iter().map(|one| (one.before.clone(), one.after.clone())));
        let shown = all.iter().map(|one| (past(&one.value()), changes(one), one.comment().map(str::to_owned), one.is_removal()));
        (Vec::from_iter(shown), untyped.len())
    },
    history => {
        let (one, any) = (db.history::<Staff>().of(dice.any_id()).skip(1).limit(2).await?, db.record_history(Staff::info()).await?);
        // Times differ between the twins, and so does the order of two documents' revisions.
        let mut keys = Vec::from_iter(any.iter().map(|one| (one.key(), one.changes().len())));
        keys.sort();
        (Vec::from_iter(one.iter().map(|one| past(&one.value()))), keys)
    },
    subscribe => whole(&dice.find(&db).subscribe().await?.current),
    export => {
        let (mut text, file) = (Vec::new(), tempfile::NamedTempFile::new().unwrap());
        dice.find(&db).export_to(&mut text).await?;
        _ = dice.find(&db).export(file.path()).await;
        (String::from_utf8(text), std::fs::read_to_string(&file))
    },
    validate => {
        let record = dice.record(&db).await?;
        (db.validate(&dice.doc(&db).await?).await?, db.validate_record(&record).await?, db.fields_for(&record).await?.len())
    },
    choices => {
        let (found, record) = (dice.doc(&db).await?, dice.record(&db).await?);
        (whole(&db.choices(&found, s.boss()).await?.await?), fields(&db.record_choices(&record, "unit").await?.await?))
    },
    permitted => {
        let (mut record, action) = (Record::new(Staff::info()), dice.pick(&[Action::Read, Action::Update, Action::Delete]));
        record.set("_id", dice.any_id())?;
        (db.permitted(action, &record).await?, db.permitted_each(action, &[record]).await?)
    },
    hidden_links => {
        let before = dice.record(&db).await?;
        let mut after = before.clone();
        after.apply_client(&serde_json::json!({ "boss": dice.any_id(), "unit": dice.below(5) }))?;
        db.hidden_links(&before, &after).await?.iter().map(|link| link.key.clone()).collect::<Vec<_>>()
    },
    refused_explain => dice.find(&db).explain().await?,
    refused_aggregate => dice.find(&db).aggregate::<tyr::bson::Document>([]).await?,
    refused_check => db.check().await?,
    refused_plan => db.plan_indexes().await?,
    refused_driver => db.driver_collection::<Staff>()?.count_documents(doc! {}).await?,
};
