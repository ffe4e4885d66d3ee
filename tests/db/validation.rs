//! Rules.

use tyr::prelude::*;
use tyr::{Error, Invalid, Url};

use crate::support::violations;

#[derive(Collection, Clone, Debug, Default)]
struct Signup {
    id: Id<Signup>,
    #[tyr(required, length = ..=5, pattern = "^[a-z]*$")]
    name: String,
    #[tyr(range = 0..=150)]
    age: i32,
    email: Option<Email>,
    site: Option<Url>,
    #[tyr(length = ..3)]
    stays: Vec<Stay>,
    #[tyr(validate = |number| if number % 2 == 0 { Ok(()) } else { Err(Invalid::new("even", "must be even")) })]
    pair: Option<i32>,
    visits: i64,
}

#[derive(Embedded, Clone, Debug)]
#[tyr(validate = Stay::is_ordered)]
struct Stay {
    #[tyr(range = 1..)]
    from: i32,
    to: i32,
}

impl Stay {
    fn is_ordered(&self) -> Result<(), Invalid> {
        if self.from <= self.to {
            Ok(())
        } else {
            Err(Invalid::new("order", "is before the start").at("to"))
        }
    }
}

fn valid() -> Signup {
    Signup { name: "ada".into(), stays: vec![Stay { from: 1, to: 2 }], ..Signup::default() }
}

#[tokio::test]
async fn every_failure_comes_back_together() {
    let db = open!(Signup);
    let bad = Signup {
        name: "Too Long".into(),
        age: 151,
        email: Some("a@b@c".into()),
        site: Some("javascript:alert(1)".into()),
        stays: vec![Stay { from: 1, to: 1 }, Stay { from: 0, to: -1 }],
        pair: Some(3),
        ..valid()
    };
    let Err(Error::Invalid(error)) = db.insert_many([valid(), bad]).await else {
        panic!("accepted")
    };
    let messages: Vec<_> = error.violations().iter().map(|one| one.message()).collect();
    let expected = [
        "Name must have at most 5 characters",
        "Name is not in the expected format",
        "Age must be at most 150",
        "Email is not a valid email address",
        "Site is not a valid http or https URL",
        "Stays B To is before the start",
        "Stays B From must be at least 1",
        "Pair must be even",
    ];
    assert_eq!(messages, expected);
    assert_eq!(
        (error.violations()[5].path(), error.violations()[5].label()),
        ("stays.1.to", "Stays B To")
    );
    assert_eq!(db.sent(), []);
    assert_eq!(violations(db.validate(&Doc::new(Signup::default())).await), ["name:required"]);
}

#[tokio::test]
async fn operator_updates_are_validated() {
    let (db, s) = (open!(Signup), Signup::path());
    let id = db.insert(valid()).await.unwrap().id;
    let before = db.stored::<Signup>().await;
    for (update, expected) in [
        (s.name().set(""), "name:required"),
        (s.email().set("nobody"), "email:email"),
        (s.age().dec(1), "age:range"),
        (s.age().max(200), "age:range"),
        (s.pair().inc(1), "pair:even"),
        (s.stays().each().to().set(0), "stays.0.to:order"),
        (s.stays().push_all([Stay { from: 1, to: 1 }, Stay { from: 2, to: 2 }]), "stays:length"),
    ] {
        assert_eq!(violations(db.update(id, update.clone()).await), [expected]);
        assert_eq!(violations(db.update_all(update).await), [expected]);
    }
    assert_eq!(db.stored::<Signup>().await, before);
    db.sent();
    db.update(id, s.age().set(30) & s.visits().inc(1)).await.unwrap();
    assert_eq!(db.sent_names(), ["update signup"]);
}

#[tokio::test]
async fn two_valid_saves_cannot_add_up_to_an_invalid_document() {
    let db = open!(Signup);
    let mut first =
        db.insert(Signup { stays: vec![Stay { from: 1, to: 9 }], ..valid() }).await.unwrap();
    let mut second = first.clone();
    first.stays.push(Stay { from: 1, to: 1 });
    second.stays.push(Stay { from: 2, to: 2 });
    db.save(&mut first).await.unwrap();
    assert_eq!(violations(db.save(&mut second).await), ["stays:length"]);
}

#[tokio::test]
async fn an_old_document_that_breaks_a_new_rule_can_be_edited_elsewhere() {
    let db = open!(Signup);
    db.seed::<Signup>([doc! { "name": "NOT VALID", "age": 999, "visits": 0 }]).await;
    let mut old = db.find::<Signup>().one().await.unwrap().unwrap();
    old.visits = 1;
    db.save(&mut old).await.unwrap();
    assert_eq!(violations(db.validate(&old).await), ["name:length", "name:pattern", "age:range"]);
}

#[tokio::test]
async fn a_conditional_field_exists_only_where_its_condition_holds() {
    #[derive(Collection, Clone, Debug, Default)]
    #[tyr(group(legs(if = |animal| animal.has_legs().eq(true), notes = "Only for walkers.")))]
    struct Animal {
        id: Id<Animal>,
        has_legs: bool,
        #[tyr(group = legs, required)]
        leg_count: Option<i32>,
        #[tyr(group = legs)]
        shoes: Vec<String>,
        #[tyr(if = async |this, db| Ok(!this.has_legs && db.find::<Self>().exists().await?))]
        rival: Option<String>,
    }
    let (db, a) = (open!(Animal), Animal::path());
    let shoes = Animal::info().field("shoes").unwrap();
    assert_eq!((shoes.group(), shoes.notes()), (Some("legs"), Some("Only for walkers.")));
    let snake = Animal { leg_count: Some(0), rival: Some("x".into()), ..Animal::default() };
    assert_eq!(
        violations(db.insert(snake).await),
        ["leg_count:not_applicable", "rival:not_applicable"]
    );
    let snake = db.insert(Animal::default()).await.unwrap();
    assert_eq!(violations(db.update(&snake, a.has_legs().set(true)).await), ["leg_count:required"]);
    let fields = db.fields_for(&snake.to_record().unwrap()).await.unwrap();
    assert_eq!(
        fields.iter().map(|field| field.name()).collect::<Vec<_>>(),
        ["_id", "has_legs", "rival"]
    );
}
