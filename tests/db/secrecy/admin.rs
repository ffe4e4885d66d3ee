//! The admin site's pages and forms.

use tyr::admin::Admin;
use tyr::prelude::*;
use tyr::web::Api;

use super::policy::Policy;
use super::world::World;
use super::{Dice, assert_alike, seeds};
use crate::admin::browser::{Browser, Page};

/// The twins were written at other times, and each cursor has a nonce.
fn timeless(page: &Page) -> String {
    let mut text = format!("{} {:?} {}", page.status, page.location, page.html);
    for (from, to) in [("<time", "</time>"), ("name=\"revision\"", ">"), ("after=", "\"")] {
        while let Some((before, rest)) = text.split_once(from) {
            text = format!("{before}{}", rest.split_once(to).unwrap().1);
        }
    }
    text
}

async fn visit(browser: &Browser, dice: &mut Dice) -> Vec<(String, u16, String)> {
    let (id, name, guess) = (dice.any_id(), dice.name(), 1 + dice.below(2));
    let field = dice.pick(&["salary", "desk.pin", "notes.mark", "number", "rank", "unit.budget"]);
    let addresses = [
        "schema".to_owned(),
        "data/unit".into(),
        "data/staff".into(),
        "data/staff/new".into(),
        "data/staff/export".into(),
        format!("data/staff?q={name}&has.unit={name}&has.boss={}", dice.name()),
        format!("data/staff?has.card={name}"),
        format!("data/staff?min.{field}={guess}"),
        format!("data/staff/export?sort=-{field}"),
        format!("data/unit/edit?id={guess}"),
        format!("data/staff/history?id={id}"),
        format!("data/staff/remove?id={id}&id={}", dice.any_id()),
        format!("data/staff/edit?id={id}"),
    ];
    let mut pages = Vec::new();
    for address in addresses {
        pages.push((address.split('?').next().unwrap().to_owned(), browser.get(&address).await));
    }
    if let Some(form) =
        pages.last().filter(|(_, page)| page.status == 200).map(|(_, page)| page.form())
    {
        pages.push((
            "choices".into(),
            form.clone().forge("typed.f.boss", &name).press("choices:f.boss").await,
        ));
        let input = dice.pick(&[
            "f.salary",
            "f.desk.pin",
            "f.desk.floor",
            "f.notes.0.mark",
            "f.notes.0.text",
            "f.name",
        ]);
        pages.push(("save".into(), form.clone().forge(input, &guess.to_string()).save().await));
        pages.push(("link".into(), form.forge("f.boss", &dice.any_id().to_string()).save().await));
    }
    Vec::from_iter(pages.into_iter().map(|(name, page)| (name, page.status, timeless(&page))))
}

#[tokio::test]
async fn pages_are_the_same_and_saves_spare_what_is_hidden() {
    let mut unproven = vec![
        "data/staff",
        "data/staff/export",
        "data/staff/history",
        "data/staff/remove",
        "choices",
        "save",
    ];
    for seed in seeds(4) {
        let policy = Policy::random(seed);
        let (one, other) = World::twins(seed, &policy).await;
        let open = |world: &World| {
            Browser::signed_in(
                Api::new(&policy.caller(&world.db).unguarded()).admin(Admin::new(true)),
            )
        };
        let (browsers, mut dice) = ([open(&one).await, open(&other).await], Dice::new(seed, 0));
        for _ in 0..3 {
            let mut same = dice.clone();
            let (ours, theirs) =
                tokio::join!(visit(&browsers[0], &mut dice), visit(&browsers[1], &mut same));
            for ((name, status, page), (.., twin)) in ours.iter().zip(&theirs) {
                assert_alike(page, twin, &format!("`{name}` with seed {seed}, under {policy:?}"));
                assert!(*status < 500, "{name}: {page}");
                unproven.retain(|one| one != name || *status >= 400);
            }
        }
        assert!(!browsers[0].get("").await.is(200).html.contains("SECRET"));
        tokio::join!(one.assert_unharmed(&policy), other.assert_unharmed(&policy));
    }
    assert_eq!(unproven, [""; 0]);
}
