//! Static tables.

use tyr::prelude::*;

use crate::model::Continent;

#[derive(Collection, Debug)]
#[tyr(key = String, rows(
    (id, name, continent, neighbours, millions),
    ("no", "Norway", "Europe", ["Sweden"], 5),
    ("se", "Sweden", "Europe", ["Norway"], None),
    ("us", "U.S.A.", "North America", [], 340),
))]
struct Nation {
    id: Id<Nation>,
    #[tyr(label_field)]
    name: String,
    continent: Link<Continent>,
    neighbours: Vec<Link<Nation>>,
    millions: Option<i32>,
    #[tyr(default = "unknown")]
    motto: String,
}

#[test]
fn rows_have_constants_and_link_by_label() {
    assert_eq!((Nation::U_S_A.millions, Nation::U_S_A.motto.as_str()), (Some(340), "unknown"));
    assert_eq!(Nation::U_S_A.continent.get().unwrap(), &Continent::NORTH_AMERICA);
    assert_eq!(Nation::NORWAY.neighbours[0].get().unwrap().name, "Sweden");
    assert_eq!(Nation::from_label("Sweden").unwrap().id, Id::from("se"));
}

#[tokio::test]
async fn a_table_is_read_like_any_collection_and_never_written() {
    let (db, n) = (open!(Nation), Nation::path());
    let query = db
        .find::<Nation>()
        .filter(n.continent().code().eq("EU") & n.neighbours().contains(Nation::NORWAY));
    assert_eq!(query.distinct(n.name()).await.unwrap(), ["Sweden"]);
    assert_eq!(db.find::<Nation>().search_label("s.a").count().await.unwrap(), 1);
    let mut record = db.by_uid(Uid::<(Nation,)>::to(Nation::NORWAY)).await.unwrap().unwrap();
    record.set("name", "x").unwrap();
    assert!(db.save_record(&mut record).await.unwrap_err().to_string().contains("static"));
    assert_eq!(db.sent(), []);
}
