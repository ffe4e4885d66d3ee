//! Every write. Each answer also has what the caller can then read.

use serde_json::json;
use tyr::aggregate::Compute;
use tyr::prelude::*;
use tyr::secure::Action;

use super::world::{Desk, FREE, Note, OWN, Pay, Staff, TRAP, Unit};
use super::{Call, Dice, calls, whole};

impl Dice {
    fn update(&mut self) -> Update<Staff> {
        let (s, guess, note) = (Staff::path(), 1 + self.below(2), self.note(9));
        let all = [
            s.name().set(self.name()),
            s.name().set(self.name()),
            s.salary().set(guess),
            s.salary().set(guess),
            s.salary().unset(),
            s.salary().inc(1),
            s.salary().max(guess),
            s.name().set_from(|staff| staff.salary().to_text().or("none")),
            s.desk().set(Desk { floor: self.below(2), pin: self.guess() }),
            s.desk().set(Desk { floor: self.below(2), pin: self.guess() }),
            s.desk().set_null(),
            s.desk().unset(),
            s.notes().set(vec![note.clone()]),
            s.notes().push(note),
            s.notes().pop_last(),
            s.notes().pull_where(|note| note.mark().eq(guess)),
            s.notes().update_where(|note| note.mark().eq(guess), |note| note.text().set("hit")),
            s.boss().set(Id::<Staff>::of(self.any_id())),
            s.team().set(2),
        ];
        self.pick(&all)
    }

    /// Edits what was read, perhaps with a guess at what is hidden.
    fn edit(&mut self, staff: &mut Staff) {
        let (guess, name, note) = (self.guess(), self.name(), self.note(9));
        match (self.below(9), &mut staff.desk, &mut staff.pay) {
            (0 | 1, ..) => staff.salary = guess,
            (2, Some(desk), _) => desk.pin = guess,
            (3, desk, _) => *desk = None,
            (4, _, Pay::Card { number, .. }) => *number = guess,
            (5, ..) => _ = staff.notes.pop(),
            (6, ..) => {
                staff.notes.iter_mut().for_each(|note| note.mark = guess);
                staff.notes.insert(0, Note { mark: None, ..note });
            }
            (7, ..) => staff.notes.reverse(),
            _ => staff.name = name,
        }
    }

    async fn edited(&mut self, db: &Db) -> tyr::Result<Doc<Staff>> {
        let mut found = self.doc(db).await?;
        self.edit(&mut found);
        Ok(found)
    }

    /// One with an id that no team has now, and mostly with nothing in it that could be closed.
    fn newcomer(&mut self) -> Staff {
        let id = self.free_id();
        let bare = Staff {
            salary: None,
            desk: None,
            notes: Vec::new(),
            pay: Pay::Cash,
            unit: None,
            ..self.staff(id)
        };
        let all = [
            self.staff(id),
            Staff { boss: None, ..bare.clone() },
            Staff { boss: None, ..bare.clone() },
            bare,
        ];
        self.pick(&all)
    }

    /// It spares the first staff, so that every call has some to work on.
    fn removable(&mut self) -> Filter<Staff> {
        self.filter() & Staff::path().id().gt(OWN)
    }
}

/// The result of a write, and the documents and history that it leaves.
async fn and_then(db: &Db, result: impl std::fmt::Debug) -> tyr::Result<String> {
    let (all, mut counts) = (db.find::<Staff>().await?, Vec::new());
    for newcomer in all.iter().filter(|one| FREE.contains(one.id.key())) {
        counts.push(Vec::from_iter(
            db.revisions(newcomer).await?.iter().map(|one| format!("{:?}", one.changes())),
        ));
    }
    Ok(format!("{result:?} {:?} {counts:?}", whole(&all)))
}

macro_rules! writes {
    (|$db:ident, $dice:ident, $s:ident| $($name:ident => $answer:expr,)*) => {
        calls! { |$db, $dice, $s, moments| $($name => { let answer = format!("{:?}", $answer); and_then(&$db, answer).await? },)* }
    };
}

pub static CALLS: &[Call] = &writes! { |db, dice, s|
    insert => whole([&db.insert(dice.newcomer()).comment("hired").await?]),
    insert_many => whole(&db.insert_many([dice.newcomer()]).without_timestamps().await?),
    insert_records => db.insert_records(Staff::info(), &mut [Doc::new(dice.newcomer()).to_record()?]).await?,
    import => {
        let mut line = || json!({ "_id": dice.free_id(), "team": 1, "name": "new", "kind": "Cash" }).to_string();
        let file = tempfile::NamedTempFile::with_suffix(".json").unwrap();
        std::fs::write(&file, line()).unwrap();
        (db.import_from::<Staff>("new.json", line().as_bytes()).await?, db.import::<Staff>(file.path()).await.is_ok())
    },
    update => db.update::<Staff>(dice.any_id(), dice.update()).await?,
    update_blindly => db.update::<Unit>(1, Unit::path().code().set(1 + dice.below(2))).await?,
    upsert_blindly => {
        let guess = Unit { id: Id::of(2 + dice.below(2)), name: dice.name(), budget: None, code: dice.guess() };
        db.upsert_many(Unit::path().id(), [guess]).updating_only(&Projection::of(Unit::path().code())).await?
    },
    update_one => db.update_one(dice.filter(), dice.update()).await?,
    update_many => db.update_many(dice.filter(), dice.update()).await?,
    update_all => db.update_all(dice.update()).without_history().await?,
    update_records => db.update_records(Staff::info(), dice.filter().untyped(), dice.update().untyped()).await?,
    find_and_update => whole(&db.find_and_update(dice.filter(), dice.update()).await?),
    find_and_update_sorted => whole(&db.find_and_update(dice.filter(), dice.update()).sort(dice.sort()).returning_old().await?),
    upsert => {
        let new = s.name().set_on_insert("new") & s.id().set_on_insert(dice.free_id());
        let upserted = db.upsert(s.rank().eq(dice.below(6)) & s.pay().eq(Pay::Cash), new & s.salary().set(1)).await?;
        (whole([&upserted.doc]), upserted.inserted)
    },
    save => {
        let mut edited = dice.edited(&db).await?;
        (db.save(&mut edited).await?, whole([&edited]))
    },
    save_only => db.save_only(&mut dice.edited(&db).await?, &Projection::of(s.salary()).and(s.notes())).await?,
    save_many => db.save_many([&mut dice.edited(&db).await?]).await?,
    save_record => {
        let mut record = dice.record(&db).await?;
        let open = db.permitted(Action::Update, &record).await?.unwrap();
        let sent = [json!({ "salary": dice.guess() }), json!({ "desk": { "floor": 1, "pin": dice.guess() } }), json!({ "boss": dice.any_id() })];
        record.apply_client(&record.permitted_input(&dice.pick(&sent), &open)?)?;
        db.save_record(&mut record).await?
    },
    replace => whole([&db.replace(dice.edited(&db).await?.into_inner()).await?]),
    replace_or_insert => whole([&db.replace_or_insert(dice.newcomer()).await?]),
    upsert_many => {
        let rows = [dice.edited(&db).await?.into_inner(), dice.newcomer()];
        let some = Projection::all(Staff::info()).except(s.rank()).except(s.card());
        db.upsert_many(s.id(), rows).updating_only(&some).await?
    },
    transaction => {
        let (id, filter, update) = (dice.any_id(), dice.filter(), dice.update());
        let first = db.transaction(async |tx| tx.update_one(filter.clone(), update.clone()).await).await?;
        (first, db.try_transaction(async |tx| tx.update::<Staff>(id, update.clone()).await).await?)
    },
    remove => db.remove::<Staff>(dice.any_id().max(OWN + 1)).await?,
    remove_one => db.remove_one(dice.removable()).await?,
    remove_many => db.remove_many(dice.removable() & s.rank().eq(0)).await?,
    remove_records => db.remove_records(Staff::info(), (dice.removable() & s.rank().eq(1)).untyped()).await?,
    remove_record => {
        let newest = db.records(Staff::info()).filter(dice.removable().untyped()).one().await?;
        db.remove_record(&newest.unwrap_or_else(|| Record::new(Staff::info()))).await?
    },
    remove_all => db.remove_all::<Unit>().await?,
    find_and_remove => whole(&db.find_and_remove(dice.removable()).await?),
    refused_by_the_server => db.update::<Staff>(dice.own_id(), s.name().set(TRAP)).await?,
    refused_author => db.update::<Staff>(1, dice.update()).author("z0s2".parse().unwrap()).await?,
    refused_timelines => db.insert_timelines([tyr::history::Timeline::new(dice.newcomer(), DateTime::now())]).await?,
    refused_session => db.with_session(async |_| Ok(())).await?,
    refused_sync => db.sync_indexes().await?,
    refused_migration => db.migrate(&[]).await?,
    refused_move_of_history => db.migrate_history::<Staff>().await?,
};
