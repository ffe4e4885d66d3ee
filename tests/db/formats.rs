//! Every stored format, as each release wrote it. `tests/samples` has a folder for each, which must
//! open for ever and so is never edited. `TYR_SAMPLES=FOLDER` saves what this version writes.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};
use std::time::Duration;

use futures_util::TryStreamExt;
use serde_json::json;
use tyr::access::graph::{Graph, Verb};
use tyr::action::BoxFuture;
use tyr::bson::{Bson, Document};
use tyr::event::{Audience, Signal};
use tyr::jobs::{Job, JobState, Jobs, Worker};
use tyr::migrate::{Migration, Snapshot, State as Standing, Step};
use tyr::prelude::*;
use tyr::units::Rates;
use tyr::web::{Api, SignIn, Whitelist};

use crate::support::TestDb;
use crate::web::http::Http;

const PASSWORD: &str = "a sample password";
const LIFETIME: Duration = Duration::from_secs(99 * 365 * 86_400);

#[derive(Collection, Clone)]
#[tyr(id = "f0k", key = i32, historical = "document", subject)]
struct Keeper {
    id: Id<Keeper>,
    #[tyr(historical)]
    name: String,
    email: Email,
    password: Password,
}

#[derive(Collection, Clone, Debug)]
#[tyr(id = "f0h", key = i32, historical = "patch", timestamps, dynamic, resource)]
struct Hive {
    id: Id<Hive>,
    #[tyr(denormal(name))]
    keeper: Link<Keeper>,
    #[tyr(denormal(name))]
    helpers: Vec<Link<Keeper>>,
    inspector: Uid,
    breed: Breed,
    #[tyr(historical)]
    state: State,
    #[tyr(historical)]
    frames: Vec<i32>,
    weight: U!("kg"),
    yields: BTreeMap<i32, f64>,
    #[tyr(version)]
    version: i64,
}

#[derive(Collection, Clone, Copy, Debug, PartialEq)]
#[tyr(id = "f0b")]
enum Breed {
    #[tyr(id = 1)]
    Carniolan,
}

#[derive(Embedded, Clone, Debug, PartialEq)]
enum State {
    Calm,
    Swarming { days: i32 },
}

#[derive(Collection)]
#[tyr(id = "f0m", key = i32)]
struct Meadow {
    id: Id<Meadow>,
}

#[derive(Embedded)]
struct Alarm(i32);

impl Signal for Alarm {
    const NAME: &str = "alarm";
}

struct Quote(f64);

impl tyr::currency::RateProvider for Quote {
    fn fetch(&self) -> BoxFuture<'_, Rates> {
        Box::pin(async { Ok(Rates::new("EUR", [("USD", self.0)]).unwrap()) })
    }
}

fn whitelist(db: &Db) -> Whitelist {
    Whitelist::new(db, |_| ["keeper"]).unwrap()
}

async fn serve(db: &Db) -> Http {
    let sign_in = SignIn::new(Keeper::path().email(), Keeper::path().password());
    let sign_in = sign_in.tokens([7; 32]).cookie_lifetime(LIFETIME).token_lifetime(LIFETIME);
    Http::serve(Api::new(db).sign_in(sign_in).whitelist(whitelist(db))).await
}

/// The second stops at a jar whose weight is text, and so leaves every kind of record behind.
fn migrations(folder: &Path) -> [Migration; 2] {
    let first = Migration::new("first")
        .step(Step::rename("jar", "net", "weight"))
        .step(Step::rename_variant("jar", "lid", "Cork", "Screw").only_where("glass", true))
        .step(Step::convert_type(
            "jar",
            "code",
            tyr::migrate::Scalar::String,
            tyr::migrate::Scalar::Int32,
        ))
        .step(Step::backfill("jar", "glass", false))
        .step(Step::drop("jar", "label"))
        .step(Step::map("jar", |_| Ok(())))
        .step(Step::recompute("jar"))
        .step(Step::refresh_copies("jar"));
    let since_third = [
        Step::normalize("jar"),
        Step::encrypt("jar"),
        Step::for_each("jar", async |_, _| Ok(())),
        Step::run(async |_| Ok(())),
        Step::rename_collection("pot", "pots"),
    ];
    let later = since_third.into_iter().filter(|_| !folder.ends_with("2"));
    [
        later.fold(first, Migration::step),
        Migration::new("second").step(Step::convert_unit("jar", "weight", U!("kg"), U!("g"))),
    ]
}

async fn write_migrations(db: &TestDb, folder: &Path) -> tyr::Result<()> {
    let index = doc! { "key": { "net": 1 }, "name": "net_1", "unique": true };
    db.database.run_command(doc! { "createIndexes": "jar", "indexes": [index] }).await?;
    let last = doc! { "_id": 40, "net": "heavy", "glass": true, "lid": "Screw" };
    let jars = (0..40).map(|id| doc! { "_id": id, "net": id }).chain([last]);
    db.database.collection("jar").insert_many(jars).await?;
    db.database.create_collection("pot").await?;
    db.migrate(&migrations(folder)).await.unwrap_err();
    Snapshot::of(db.schema()).write(folder.join("snapshot.json")).unwrap();
    Ok(())
}

async fn open_migrations(db: &TestDb, folder: &Path) -> tyr::Result<()> {
    Snapshot::of(db.schema()).assert_matches(folder.join("snapshot.json"));
    let status = db.migrate(&migrations(folder)).status().await?;
    assert_eq!(
        Vec::from_iter(status.migrations.iter().map(|one| one.state)),
        [Standing::Applied, Standing::Unfinished]
    );
    let jars = db.database.collection::<Document>("jar");
    jars.update_one(doc! { "_id": 40 }, doc! { "$set": { "weight": 40 } }).await?;
    assert_eq!(db.migrate(&migrations(folder)).await?.migrations, ["second"]);
    let converted = doc! { "$expr": { "$eq": ["$weight", { "$multiply": ["$_id", 1000] }] } };
    assert_eq!(jars.count_documents(converted).await?, 41);
    assert_eq!(jars.list_index_names().await?, ["_id_", "weight_1"]);
    Ok(())
}

impl Job for Alarm {
    const NAME: &str = "alarm";
}

/// One job in each state that lasts, and a schedule.
async fn write_jobs(db: &Db, author: Uid) -> tyr::Result<()> {
    db.enqueue(Alarm(1)).author(author).trace("a trace").await?;
    db.enqueue(Alarm(2)).attempts(1).await?;
    let worker = Worker::new(db).keep_done(LIFETIME).every("0 0 29 2 *", "UTC", Alarm(0));
    let fussy =
        async |alarm: Alarm, _| if alarm.0 == 1 { Ok(()) } else { Err(tyr::Error::user("no")) };
    worker.handle(fussy).run_due().await?;
    db.enqueue(Alarm(3)).unique("third").await.map(drop)
}

async fn open_jobs(db: &Db) -> tyr::Result<()> {
    let failed = db.jobs(JobState::Failed, None, 9).await?.remove(0);
    assert_eq!((failed.payload_as::<Alarm>()?.0, failed.errors[0].message.as_str()), (2, "no"));
    db.retry_job(&failed.id).await?;
    db.enqueue(Alarm(4)).unique("third").await?;
    let worker = Worker::new(db).queues(["default"]);
    assert_eq!(worker.handle(async |_: Alarm, _| Ok(())).run_due().await?, 2);
    assert_eq!(db.jobs(JobState::Done, None, 9).await?.len(), 3);
    Ok(())
}

#[derive(Collection, Debug)]
#[tyr(id = "f0t", key = i32, historical = "document", soft_delete, label_index, unregistered)]
struct Tray {
    id: Id<Tray>,
    #[tyr(label_field)]
    crop: String,
    #[tyr(tenant)]
    farm: String,
    #[tyr(foreign_key, on_delete = "cascade", relate = "owned_by")]
    under: Option<Link<Tray>>,
    #[tyr(encrypted = "searchable", historical)]
    code: String,
    #[tyr(encrypted)]
    notes: Vec<String>,
}

fn farm(db: &TestDb) -> Db {
    let schema = tyr::Schema::builder().with::<Tray>().build().unwrap();
    Db::with_schema(db.database.clone(), schema).for_tenant("hill").with_master_key([7; 96])
}

async fn write_scopes(farm: &Db) -> tyr::Result<()> {
    for (id, under) in [(1, None), (2, Some(Link::to(1))), (3, Some(Link::to(1)))] {
        farm.insert(Tray {
            id: Id::of(id),
            crop: "Rødkløver".into(),
            farm: "hill".into(),
            under,
            code: format!("T{id}"),
            notes: vec!["dry".into()],
        })
        .await?;
    }
    farm.purge::<Tray>(3).await?;
    farm.remove::<Tray>(1).await?;
    let dale = farm.for_tenant("dale");
    let tray = |code: &str| Tray {
        id: Id::of(9),
        crop: "Oats".into(),
        farm: "dale".into(),
        under: None,
        code: code.into(),
        notes: vec![],
    };
    dale.insert(tray("old")).await?;
    dale.purge::<Tray>(9).without_history().await?;
    dale.insert(tray("new")).await?;
    farm.enqueue(Alarm(5)).queue("farm").await?;
    farm.across_tenants().enqueue(Alarm(6)).queue("farm").await.map(drop)
}

async fn open_scopes(farm: &Db) -> tyr::Result<()> {
    assert_eq!(farm.find::<Tray>().count().await?, 0);
    farm.restore::<Tray>(1).await?;
    assert_eq!(farm.find::<Tray>().search_words("rodk").count().await?, 2);
    assert_eq!(farm.find().filter(Tray::path().code().eq("T2")).await?[0].notes, ["dry"]);
    assert_eq!(farm.personal_data::<Tray>(1).await?["tray"].as_array().map(Vec::len), Some(3));
    let lives = farm.for_tenant("dale").revisions::<Tray>(9).await?;
    assert_eq!(lives.last().unwrap().value()?.code, "new");
    assert!(farm.revisions::<Tray>(2).await?[1].is_removal());
    assert_eq!(farm.jobs(JobState::Waiting, None, 9).await?[0].payload_as::<Alarm>()?.0, 5);
    Ok(())
}

async fn write_samples(db: &TestDb, folder: &Path) -> tyr::Result<()> {
    let (graph, h) = (Graph::open(db).await?, Hive::path());
    let (email, password) = ("k@example.com".into(), tyr::web::hash_password(PASSWORD).await?);
    let keeper = Keeper { id: Id::of(1), name: "First".into(), email, password };
    let spare = db.insert(Keeper { id: Id::of(2), ..keeper.clone() }).await?;
    db.remove(&spare).await?;
    let keeper = db.insert(keeper).await?;
    let fields = doc! { "colour": { "is": "string", "maxlength": 5 } };
    db.insert(tyr::DynamicSchema::new(Hive::info(), doc! {}, fields)).await?;
    let hive = Hive {
        id: Id::of(1),
        keeper: Link::to(&keeper),
        helpers: vec![Link::to(&keeper)],
        inspector: keeper.uid(),
        breed: Breed::Carniolan,
        state: State::Calm,
        frames: vec![1, 2, 3],
        weight: 12.5 * U!("kg"),
        yields: [(2024, 8.5)].into(),
        version: 0,
    };
    let hive = db.insert(hive).comment("new").await?;
    let swarm = h.state().set(State::Swarming { days: 2 }) & h.frames().set(vec![2, 3, 1]);
    db.update(&hive, swarm).author(keeper.uid()).await?;
    db.update(&hive, h.frames().push(4)).without_history().await?;
    db.update(&keeper, Keeper::path().name().set("Second"))
        .author(keeper.uid())
        .comment("renamed")
        .await?;
    graph.allow(&keeper, [Verb::VIEW.of::<Hive>()], &hive).await?;
    db.exchange_rates(&Quote(1.25), LIFETIME).await?;
    let _instance = db.join_cluster().await?;
    db.fire::<Hive>(Alarm(3), Audience::All).await?;
    db.find::<Hive>().export(folder.join("export.json")).await?;

    write_migrations(db, folder).await?;
    write_jobs(db, keeper.uid()).await?;
    write_scopes(&farm(db)).await?;
    db.insert_many([1, 2].map(|id| Meadow { id: Id::of(id) })).await?;
    let cursor = db.find::<Meadow>().page_after(None, 1).await?.next.unwrap();
    fs::write(folder.join("cursor.txt"), format!("{cursor}\n")).unwrap();

    let list = tempfile::NamedTempFile::new().unwrap();
    let entries = json!([
        { "path": "/api/session", "roles": [{ "role": "keeper", "methods": ["GET"] }] },
        { "path": "/api/*", "roles": [{ "role": "*", "methods": ["POST"] }] },
    ]);
    fs::write(&list, entries.to_string()).unwrap();
    whitelist(db).import(&list).await?;
    let (http, login) =
        (serve(db).await, json!({ "email": "k@example.com", "password": PASSWORD }));
    http.post("/login", login.clone()).await.is(200);
    let token = http.post("/token", login).await.is(200)["accessToken"].clone();
    let bearer = format!("Bearer {}", token.as_str().unwrap());
    fs::write(folder.join("headers.txt"), format!("{}\n{bearer}\n", http.cookie())).unwrap();

    let mut lines = String::new();
    for name in BTreeSet::from_iter(db.database.list_collection_names().await?) {
        let rows: Vec<Document> =
            db.database.collection(&name).find(doc! {}).await?.try_collect().await?;
        for row in rows {
            lines += &format!("{name} {}\n", Bson::from(row).into_canonical_extjson());
        }
    }
    fs::write(folder.join("database.txt"), lines).unwrap();
    Ok(())
}

/// Each row, with its collection.
fn rows(folder: &Path) -> Vec<(String, Document)> {
    let parse = |line: &str| {
        let (name, json) = line.split_once(' ').unwrap();
        let row = Bson::try_from(json.parse::<serde_json::Value>().unwrap()).unwrap();
        (name.to_owned(), row.as_document().unwrap().clone())
    };
    fs::read_to_string(folder.join("database.txt")).unwrap().lines().map(parse).collect()
}

/// Every path, with the type stored there.
fn outline(at: &str, value: &Bson) -> BTreeSet<String> {
    let inner: Vec<_> = match value {
        Bson::Document(all) => {
            all.iter().map(|(key, one)| outline(&format!("{at}.{key}"), one)).collect()
        }
        Bson::Array(all) => all.iter().map(|one| outline(&format!("{at}._"), one)).collect(),
        _ => Vec::new(),
    };
    inner.into_iter().flatten().chain([format!("{at}: {:?}", value.element_type())]).collect()
}

fn releases() -> BTreeSet<PathBuf> {
    fs::read_dir("tests/samples").unwrap().map(|folder| folder.unwrap().path()).collect()
}

#[tokio::test]
async fn what_is_written_has_the_form_of_the_latest_samples() {
    let scratch = tempfile::tempdir().unwrap();
    let folder = std::env::var_os("TYR_SAMPLES").map_or(scratch.path().to_owned(), PathBuf::from);
    fs::create_dir_all(&folder).unwrap();
    write_samples(&open!(Hive, Meadow), &folder).await.unwrap();
    let [now, latest] = [&folder, releases().last().unwrap()].map(|folder| {
        BTreeSet::from_iter(
            rows(folder).into_iter().flat_map(|(name, row)| outline(&name, &row.into())),
        )
    });
    assert_eq!(Vec::from_iter(now.symmetric_difference(&latest)), [""; 0]);
}

#[tokio::test]
async fn the_samples_of_every_release_open_whole() {
    assert!(!releases().is_empty());
    for folder in releases() {
        open_samples(&open!(Hive, Meadow), &folder).await.unwrap();
    }
}

async fn open_samples(db: &TestDb, folder: &Path) -> tyr::Result<()> {
    for (name, row) in rows(folder) {
        db.database.collection(&name).insert_one(row).await?;
    }
    assert!(db.check().await?.is_empty());
    if !folder.ends_with("1") && !folder.ends_with("2") {
        open_jobs(db).await?;
        open_scopes(&farm(db)).await?;
    }
    if !folder.ends_with("1") {
        open_migrations(db, folder).await?;
        let cursor = fs::read_to_string(folder.join("cursor.txt")).unwrap().trim().parse()?;
        assert_eq!(db.find::<Meadow>().page_after(Some(&cursor), 1).await?.items[0].id, Id::of(2));
    }
    let (graph, h) = (Graph::open(db).await?, Hive::path());
    let by_copies = h.keeper().name().eq("Second") & h.helpers().each().name().eq("Second");
    let mut hive = db.find().filter(by_copies).populate(h.keeper()).one().await?.unwrap();
    let keeper = hive.keeper.doc()?.clone();
    assert_eq!((hive.inspector.id(), hive.breed), (Some(keeper.id), Breed::Carniolan));
    assert_eq!((hive.weight.value(), hive.yields[&2024], hive.version), (12.5, 8.5, 2));
    assert_eq!((&hive.state, &hive.frames), (&State::Swarming { days: 2 }, &vec![2, 3, 1, 4]));
    assert!(hive.created_at().unwrap() <= hive.updated_at().unwrap());
    assert!(db.fields_for(&hive.to_record()?).await?.iter().any(|field| field.name() == "colour"));

    hive.frames.clear();
    db.save(&mut hive).await?;
    let [first, second, _] = <[_; 3]>::try_from(db.revisions(&hive).await?).ok().unwrap();
    assert_eq!((first.comment(), second.author()), (Some("new"), Some(keeper.uid())));
    assert_eq!((&first.value()?.state, &first.value()?.frames), (&State::Calm, &vec![1, 2, 3]));
    let [first, second] = <[_; 2]>::try_from(db.revisions(&keeper).await?).ok().unwrap();
    assert_eq!((first.value()?.name.as_str(), second.comment()), ("First", Some("renamed")));
    assert!(db.revisions::<Keeper>(2).await?.last().unwrap().is_removal());

    assert_eq!(db.with_policy(graph).as_user(&keeper).find::<Hive>().count().await?, 1);
    let rates = db.exchange_rates(&Quote(9.0), LIFETIME).await?.rates;
    assert_eq!((4.0 * U!("EUR")).exchange(U!("USD"), &rates).unwrap().value(), 5.0);

    let (http, headers) =
        (serve(db).await, fs::read_to_string(folder.join("headers.txt")).unwrap());
    http.get("/session").await.is(403);
    let (cookie, bearer) = headers.trim().split_once('\n').unwrap();
    for (name, value) in [("cookie", cookie), ("authorization", bearer)] {
        assert_eq!(http.with(name, value).get("/session").await.is(200)["user"]["_id"], 1);
    }
    http.post("/login", json!({ "email": "k@example.com", "password": PASSWORD })).await.is(200);

    db.remove(&hive).await?;
    db.import::<Hive>(folder.join("export.json")).await?;
    assert_eq!(db.by_id(&hive).await?.unwrap().frames, [2, 3, 1, 4]);
    Ok(())
}
