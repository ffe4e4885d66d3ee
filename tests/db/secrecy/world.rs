//! Pairs of databases that differ in all that a policy hides, and in nothing else.

use tyr::bson::Document;
use tyr::geo::Point;
use tyr::mongodb::IndexModel;
use tyr::mongodb::options::IndexOptions;
use tyr::prelude::*;

use super::Dice;
use super::policy::{Policy, Secret};
use crate::support::{TestDb, pause};

#[derive(Collection, Clone, Debug)]
#[tyr(id = "z0u", key = i32, unregistered, client)]
pub struct Unit {
    pub id: Id<Unit>,
    #[tyr(label_field)]
    pub name: String,
    pub budget: Option<i32>,
    /// It can be written and not read, in a collection with no version.
    pub code: Option<i32>,
}

#[derive(Collection, Clone, Debug)]
#[tyr(id = "z0s", key = i32, unregistered, client, historical = "document")]
pub struct Staff {
    pub id: Id<Staff>,
    #[tyr(default = 1)]
    pub team: i32,
    #[tyr(historical, label_field, text_index)]
    pub name: String,
    #[tyr(default)]
    pub rank: i32,
    #[tyr(historical)]
    pub salary: Option<i32>,
    #[tyr(historical)]
    pub card: Option<String>,
    #[tyr(denormal(name))]
    pub boss: Option<Link<Staff>>,
    #[tyr(denormal(name))]
    pub unit: Option<Link<Unit>>,
    #[tyr(historical)]
    pub desk: Option<Desk>,
    #[tyr(historical)]
    pub notes: Vec<Note>,
    #[tyr(flatten)]
    pub pay: Pay,
    #[tyr(geo_index)]
    pub home: Option<Point>,
    #[tyr(version, default)]
    pub version: i64,
}

#[derive(Embedded, Clone, Debug)]
pub struct Desk {
    pub floor: i32,
    pub pin: Option<i32>,
}

#[derive(Embedded, Clone, Debug)]
pub struct Note {
    pub id: i32,
    pub text: String,
    #[tyr(default)]
    pub private: bool,
    pub mark: Option<i32>,
}

#[derive(Embedded, Clone, Debug)]
#[tyr(tag = "kind")]
pub enum Pay {
    Cash,
    Card { holder: String, number: Option<i32> },
}

pub const TRAP: &str = "trap";
pub const NAMES: [&str; 3] = ["ann", "bo", "cy"];
/// The caller's staff have the ids from 1 to this.
pub const OWN: i32 = 8;
/// Other teams' staff have some of the ids from this on.
pub const FOREIGN: i32 = 100;
/// No document has these ids, though some had.
pub const FREE: std::ops::Range<i32> = 20..28;

impl Dice {
    pub fn name(&mut self) -> String {
        self.pick(&NAMES).into()
    }

    pub fn own_id(&mut self) -> i32 {
        1 + self.below(OWN)
    }

    pub fn free_id(&mut self) -> i32 {
        FREE.start + self.below(FREE.len() as i32)
    }

    /// Mostly one of the caller's own.
    pub fn any_id(&mut self) -> i32 {
        let all =
            [self.own_id(), self.own_id(), self.own_id(), self.free_id(), FOREIGN + self.below(6)];
        self.pick(&all)
    }

    pub fn point(&mut self) -> Point {
        Point { longitude: f64::from(self.below(2)), latitude: 0.0 }
    }

    pub fn note(&mut self, id: i32) -> Note {
        Note { id, text: self.name(), private: false, mark: self.guess() }
    }

    pub fn staff(&mut self, id: i32) -> Staff {
        let card = Pay::Card { holder: self.name(), number: self.guess() };
        Staff {
            id: Id::of(id),
            team: 1,
            name: self.name(),
            rank: self.below(4),
            salary: self.guess(),
            card: None,
            boss: Some(Id::of(self.any_id()).into()),
            unit: Some(Id::of(1 + self.below(3)).into()),
            desk: Some(Desk { floor: self.below(2), pin: self.guess() })
                .filter(|_| self.below(4) > 0),
            notes: (0..self.below(3)).map(|id| self.note(id)).collect(),
            pay: self.pick(&[Pay::Cash, card.clone(), card]),
            home: Some(self.point()),
            version: 0,
        }
    }
}

pub struct World {
    pub db: TestDb,
    pub moments: Vec<DateTime>,
    at_first: Vec<Document>,
}

/// The rolls that both twins share, and those of this one.
struct Rolls {
    common: Dice,
    own: Dice,
}

impl Rolls {
    fn value(&mut self, secret: Secret, rank: i32) -> Option<i32> {
        let (common, own) = (self.common.guess(), self.own.guess());
        if secret.is_seen_at(rank) { common } else { own }
    }

    fn visible_staff(&mut self, id: i32, policy: &Policy) -> Staff {
        let mut staff = self.common.staff(id);
        let rank = staff.rank;
        staff.salary = self.value(policy.salary, rank);
        staff.card = Some(if policy.masks_card {
            format!("SECRET {}", self.own.name())
        } else {
            self.common.name()
        });
        staff.desk.iter_mut().for_each(|desk| desk.pin = self.value(policy.pin, rank));
        staff.notes.iter_mut().for_each(|note| note.mark = self.value(policy.mark, rank));
        if let Pay::Card { number, .. } = &mut staff.pay {
            *number = self.value(policy.number, rank);
        }
        for id in (50..50 + self.own.below(3)).filter(|_| policy.hides_private_notes) {
            let at = self.own.below(staff.notes.len() as i32 + 1) as usize;
            staff
                .notes
                .insert(at, Note { text: "SECRET".into(), private: true, ..self.own.note(id) });
        }
        staff
    }

    fn foreign_staff(&mut self, id: i32) -> Staff {
        Staff { team: 2, name: format!("{} SECRET", self.own.name()), ..self.own.staff(id) }
    }
}

impl World {
    pub async fn twins(seed: u32, policy: &Policy) -> (Self, Self) {
        let of = |stream| {
            Self::new(Rolls { common: Dice::new(seed, 2), own: Dice::new(seed, stream) }, policy)
        };
        tokio::join!(of(3), of(4))
    }

    async fn new(mut rolls: Rolls, policy: &Policy) -> Self {
        let (db, s) = (open!(Staff), Staff::path());
        db.sync_indexes().await.unwrap();
        add_indexes(&db, &mut rolls.common).await;
        let units = (1..=3).map(|id| {
            let (common, own) = (rolls.common.name(), format!("SECRET {}", rolls.own.name()));
            let budget = if id == 1 && !policy.hides_units {
                rolls.common.guess()
            } else {
                rolls.own.guess()
            };
            Unit {
                id: Id::of(id),
                name: if policy.hides_units { own } else { common },
                budget,
                code: rolls.own.guess(),
            }
        });
        db.insert_many(Vec::from_iter(units)).await.unwrap();

        // Another team once had some of the ids, and went in one of three ways.
        let earlier = Vec::from_iter((1..=OWN).chain(FREE).filter(|_| rolls.own.flip()));
        let gone = Vec::from_iter(
            earlier.iter().map(|id| Staff { boss: None, ..rolls.foreign_staff(*id) }),
        );
        db.insert_many(gone).await.unwrap();
        let mut moments = vec![pause().await];
        let third = |at: usize| s.id().is_in(earlier.iter().copied().skip(at).step_by(3));
        db.remove_many(third(0)).await.unwrap();
        db.remove_many(third(1)).without_history().await.unwrap();
        db.raw::<Staff>().delete_many(doc! {}).await.unwrap();

        let mut all = Vec::from_iter((1..=OWN).map(|id| rolls.visible_staff(id, policy)));
        let ranks = Vec::from_iter(all.iter().map(|one| (one.id, one.rank)));
        for id in FOREIGN..FOREIGN + 12 {
            all.extend(rolls.own.flip().then(|| rolls.foreign_staff(id)));
        }
        // Where a document lies may depend on its hidden neighbours.
        all.sort_by_cached_key(|_| rolls.own.below(100));
        db.insert_many(all).await.unwrap();
        for (id, rank) in ranks.into_iter().step_by(2) {
            moments.push(pause().await);
            let salary = rolls.value(policy.salary, rank).unwrap_or(3);
            db.update(id, s.salary().set(salary)).await.unwrap();
        }
        db.update(2, s.name().set("dee")).comment("renamed").await.unwrap();
        if policy.masks_card {
            db.on(On::find(), async |event: Event<Staff>| {
                let mut found = event.documents().await?;
                found
                    .iter_mut()
                    .for_each(|one| one.card = one.card.as_ref().map(|_| "****".into()));
                Ok(())
            });
        }
        Self { at_first: db.stored::<Staff>().await, db, moments }
    }

    /// Other teams' documents are as they were, and so is what the caller may not write of its own.
    /// It has made nothing that it cannot see.
    pub async fn assert_unharmed(&self, policy: &Policy) {
        let secret_part = |row: &Document| {
            let mut row = row.clone();
            // A copy follows its source.
            _ = (row.remove("boss_"), row.remove("version"));
            if row.get_i32("team").unwrap() != 1 {
                return row;
            }
            let notes =
                row.get_array("notes").into_iter().flatten().filter_map(|note| note.as_document());
            let private = notes.filter(|note| {
                note.get_bool("private").unwrap_or(false) && policy.hides_private_notes
            });
            let closed = |secret: Secret, value: Option<&tyr::bson::Bson>| {
                value.filter(|value| !secret.is_writable && value.as_null().is_none()).cloned()
            };
            doc! {
                "private": Vec::from_iter(private.cloned()),
                "salary": closed(policy.salary, row.get("salary")),
                "pin": closed(policy.pin, row.get_document("desk").ok().and_then(|desk| desk.get("pin"))),
                "number": closed(policy.number, row.get("number")),
                "card": row.get("card"),
            }
        };
        let now = self.db.stored::<Staff>().await;
        for new in now.iter().filter(|row| FREE.contains(&row.get_i32("_id").unwrap())) {
            let private = secret_part(new).get_array("private").map(Vec::len);
            assert_eq!(private.ok(), Some(0), "{new}, under {policy:?}");
        }
        for old in &self.at_first {
            let new = now.iter().find(|row| row.get("_id") == old.get("_id"));
            assert_eq!(new.map(secret_part), Some(secret_part(old)), "{old}, under {policy:?}");
        }
    }
}

/// Indexes that the schema does not know, most of them with a hidden key.
async fn add_indexes(db: &TestDb, dice: &mut Dice) {
    let mut all = Vec::from_iter((0..3).map(|_| {
        let first = dice.pick(&["team", "team", "rank", "name", "boss", "unit"]);
        let second = dice.pick(&[
            "salary",
            "desk.pin",
            "notes.mark",
            "number",
            "boss_.name",
            "card",
            "version",
        ]);
        doc! { first: 1, second: dice.pick(&[1, -1]) }
    }));
    all.push(doc! { "team": 1, "salary": 1 });
    // It cannot hold a document with this name, and the server's refusal quotes all of that document.
    let trap = IndexOptions::builder().partial_filter_expression(doc! { "name": TRAP }).build();
    let trap = IndexModel::builder().keys(doc! { "rank": "2dsphere" }).options(trap).build();
    db.raw::<Staff>().create_index(trap).await.unwrap();
    for keys in all {
        db.raw::<Staff>().create_index(IndexModel::builder().keys(keys).build()).await.unwrap();
    }
}
