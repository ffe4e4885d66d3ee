//! Roles.

use tyr::access::roles::{Grant, Possession, Roles, RolesBuilder};
use tyr::prelude::*;
use tyr::secure::Action::{Create, Delete, Read, Update};

use super::assert_forbidden;

#[derive(Collection, Clone, Debug)]
#[tyr(id = "Me0", key = i32, unregistered)]
struct Member {
    id: Id<Member>,
    roles: Vec<String>,
}

#[derive(Collection, Clone, Debug)]
#[tyr(id = "Vi0", key = i32, unregistered)]
struct Video {
    id: Id<Video>,
    owner: Link<Member>,
    rating: Option<i32>,
    place: Option<Place>,
}

#[derive(Embedded, Clone, Debug)]
struct Place {
    city: Option<String>,
    street: Option<String>,
}

fn definition() -> RolesBuilder<String> {
    let owner = || Video::path().owner();
    Roles::builder()
        .extend("critic".into(), ["basic".into()])
        .grant("basic".into(), Grant::own(Create, owner()).attributes(["*", "!rating"]))
        .grant("basic".into(), Grant::own(Read, owner()))
        .grant("basic".into(), Grant::own(Update, owner()).attributes(["*", "!rating"]))
        .grant(
            "critic".into(),
            Grant::any::<Video>(Read).attributes(["*", "!place.*", "place.city"]),
        )
        .grant("critic".into(), Grant::any::<Video>(Update).attributes(["rating"]))
        .deny("critic".into(), Grant::own(Update, owner()))
}

fn built(definition: RolesBuilder<String>) -> Result<Roles<String>, tyr::access::SetupError> {
    definition.build(|caller| {
        caller.doc::<Member>().map(|member| member.roles.clone()).unwrap_or_default()
    })
}

#[tokio::test]
async fn own_means_a_real_condition_in_listings_and_writes() {
    let (db, v) = (open!(Video), Video::path());
    let guarded = db.with_policy(built(definition()).unwrap());
    let member = async |id, role: &str| {
        guarded
            .as_user(&db.insert(Member { id: Id::of(id), roles: vec![role.into()] }).await.unwrap())
    };
    let (basic, critic) = (member(1, "basic").await, member(2, "critic").await);
    let place = Place { city: Some("Oslo".into()), street: Some("Storgata".into()) };
    let video = |id, owner| Video {
        id: Id::of(id),
        owner: Link::to(owner),
        rating: None,
        place: Some(place.clone()),
    };

    basic.insert(video(1, 1)).await.unwrap();
    critic.insert(video(2, 2)).await.unwrap();
    assert_forbidden(basic.insert(video(3, 2)).await);
    assert_forbidden(basic.insert(Video { rating: Some(5), ..video(3, 1) }).await);
    assert_forbidden(basic.update(1, v.owner().set(2)).await);
    assert_forbidden(basic.update(1, v.rating().set(5)).await);
    assert_eq!(basic.find::<Video>().page(0, 10).await.unwrap().total, 1);
    assert_eq!(basic.remove_all::<Video>().await.unwrap(), 0);

    let places = critic
        .find::<Video>()
        .sort(v.id().asc())
        .await
        .unwrap()
        .into_iter()
        .map(|one| one.place.clone().unwrap());
    assert_eq!(
        Vec::from_iter(places.map(|one| (one.city.is_some(), one.street.is_some()))),
        [(true, false), (true, true)]
    );
    assert_eq!(critic.update_all(v.rating().set(3)).await.unwrap().modified, 1, "not its own");
    assert_eq!(
        critic.update(2, v.place().unset()).await.unwrap().modified,
        1,
        "a deny takes nothing inherited away"
    );
    assert!(
        member(3, "stranger")
            .await
            .find::<Video>()
            .await
            .unwrap_err()
            .to_string()
            .contains("is no role")
    );
}

#[test]
fn any_implies_own_and_never_the_reverse() {
    let roles = built(definition().grant("cleaner".into(), Grant::any::<Video>(Delete))).unwrap();
    let can = |role: &str, action, whose| {
        roles.can(&[role.into()], action, whose, Video::info()).unwrap().is_some()
    };
    assert!(can("cleaner", Delete, Possession::Own) && !can("cleaner", Read, Possession::Own));
    assert!(can("basic", Read, Possession::Own) && !can("basic", Read, Possession::Any));
    assert!(roles.can(&["basic".into()], Read, Possession::Own, Member::info()).unwrap().is_none());
}

#[test]
fn every_fault_of_a_definition_is_reported_at_once() {
    let broken = definition()
        .extend("basic".into(), ["critic".into(), "ghost".into()])
        .grant("a".into(), Grant::any::<Video>(Read).attributes(["ratng"]))
        .grant("b".into(), Grant::own(Read, Video::path().rating()));
    let text = built(broken).err().unwrap().to_string();
    for part in
        ["extends itself", "\"ghost\", which is no role", "did you mean `rating`", "names no owner"]
    {
        assert!(text.contains(part), "{text}");
    }
}
