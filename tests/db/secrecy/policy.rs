//! Generated policies. The caller has the staff of team 1, and lacks some of their fields.

use tyr::access::fields::FieldRules;
use tyr::prelude::*;
use tyr::secure::{Action, Scope};

use super::Dice;
use super::world::{Staff, Unit};
use crate::grants::{all_but, granted};

/// Only staff of this rank or more are senior. No caller may change a rank.
pub const SENIOR: i32 = 2;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Sight {
    Never,
    OfSeniors,
    Always,
}

#[derive(Clone, Copy, Debug)]
pub struct Secret {
    pub sight: Sight,
    pub is_writable: bool,
}

impl Secret {
    pub fn is_seen_at(self, rank: i32) -> bool {
        self.sight == Sight::Always || self.sight == Sight::OfSeniors && rank >= SENIOR
    }
}

#[derive(Clone, Debug)]
pub struct Policy {
    pub salary: Secret,
    /// In a struct, in the elements of an array, and in a flattened variant.
    pub pin: Secret,
    pub mark: Secret,
    pub number: Secret,
    pub hides_private_notes: bool,
    pub hides_units: bool,
    /// A find handler masks `card`.
    pub masks_card: bool,
    pub checks_links: bool,
}

pub fn own_team() -> Filter<Staff> {
    Staff::path().team().eq(1)
}

pub fn public_notes() -> Filter<Staff> {
    Staff::path().notes().any(|note| note.private().ne(true))
}

impl Policy {
    pub fn random(seed: u32) -> Self {
        let mut dice = Dice::new(seed, 1);
        let mut secret = |may_be_written_blind: bool| {
            let sight = dice.pick(&[Sight::Never, Sight::Never, Sight::OfSeniors, Sight::Always]);
            Secret {
                sight,
                is_writable: dice.flip() && (may_be_written_blind || sight == Sight::Always),
            }
        };
        let (salary, pin, mark, number) = (secret(true), secret(true), secret(false), secret(true));
        Self {
            salary,
            pin,
            mark,
            number,
            hides_private_notes: seed % 3 == 1,
            hides_units: dice.flip(),
            masks_card: seed % 4 == 3,
            checks_links: dice.flip(),
        }
    }

    pub fn secrets(&self) -> [(Secret, Projection); 4] {
        let s = Staff::path();
        [
            (self.salary, Projection::exactly(s.salary())),
            (self.pin, Projection::exactly(s.desk().pin())),
            (self.mark, Projection::exactly(s.notes().each().mark())),
            (self.number, Projection::exactly(s.pay().card().number())),
        ]
    }

    /// Every field but the secrets that fail `has`.
    fn fields(&self, has: impl Fn(Secret) -> bool) -> Projection {
        let lacked = self.secrets().into_iter().filter(|(secret, _)| !has(*secret));
        lacked.fold(Projection::all(Staff::info()), |all, (_, own)| all.difference(&own))
    }

    fn scope(&self, action: Action) -> Scope {
        let (s, ours) = (Staff::path(), own_team().untyped());
        if action != Action::Read {
            let mut fields = self.fields(|secret| secret.is_writable).except(s.card());
            if action == Action::Update {
                fields = fields.except(s.rank());
            }
            if self.hides_private_notes {
                fields = fields.except(s.notes());
            }
            return Scope::nothing().grant(ours, fields);
        }
        let seniors = (own_team() & s.rank().gte(SENIOR)).untyped();
        let mut scope = Scope::nothing()
            .grant(ours, self.fields(|secret| secret.sight == Sight::Always))
            .grant(seniors, self.fields(|secret| secret.sight != Sight::Never));
        if self.hides_private_notes {
            scope = scope.elements(s.notes().as_path().clone(), public_notes().untyped());
        }
        if self.masks_card { scope.masking(Projection::of(s.card())) } else { scope }
    }

    /// A second policy hides all budgets but one.
    pub fn caller(&self, db: &Db) -> Db {
        let policy = self.clone();
        let budgets = FieldRules::new().visible(Unit::path().budget(), |_| Unit::path().id().eq(1));
        let db =
            granted(&db.with_policy(budgets).with_cursor_secret("one for both"), move |request| {
                match (request.collection() == Staff::info(), request.action()) {
                    (true, action) => policy.scope(action),
                    (false, Action::Read) if !policy.hides_units => all_but(Unit::path().code()),
                    (false, Action::Update) if !policy.hides_units => Scope::everything(),
                    (false, _) => Scope::nothing(),
                }
            });
        if self.checks_links { db.with_link_checks() } else { db }
    }
}
