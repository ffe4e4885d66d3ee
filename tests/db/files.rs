//! Files as people have them: dumps, shell output and spreadsheets.

use std::io::Write;

use tyr::bson::{Binary, Bson, Document, RawDocumentBuf, Timestamp, spec::BinarySubtype};
use tyr::prelude::*;
use tyr::{DateOrder, DecimalMark};

use crate::model::User;

#[derive(Collection, Clone, Copy, Debug, PartialEq)]
enum Shelf {
    #[tyr(id = 1)]
    DryGoods,
    #[tyr(id = 2)]
    Chilled,
}

#[derive(Embedded, Debug, PartialEq)]
struct Origin {
    city: String,
    zip: Option<String>,
}

#[derive(Collection, Debug, PartialEq)]
#[tyr(key = i32, rename_all = "camelCase", timestamps)]
struct Ware {
    id: Id<Ware>,
    #[tyr(unique)]
    full_name: String,
    #[tyr(range = 0..)]
    stock: i32,
    weight: U!("kg"),
    shelf: Shelf,
    sold: bool,
    since: Option<DateTime>,
    origin: Option<Origin>,
    tags: Vec<String>,
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut out = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    out.write_all(bytes).unwrap();
    out.finish().unwrap()
}

fn date(text: &str) -> DateTime {
    DateTime::parse_rfc3339_str(text).unwrap()
}

#[tokio::test]
async fn dumps_old_exports_and_shell_output_give_the_same_bytes() {
    let db = open!(User);
    let id = ObjectId::parse_str("5f1d7f0c2a3d4e5f60718293").unwrap();
    let pattern = Bson::try_from(
        serde_json::json!({ "$regularExpression": { "pattern": "a[/}]", "options": "im" } }),
    )
    .unwrap();
    let expected = [
        doc! { "_id": 1, "name": "Zoë's \"}\"", "at": date("2020-01-02T03:04:05Z"), "of": id, "big": 5_i64, "like": pattern },
        doc! { "_id": 2, "name": "b", "x": [f64::INFINITY, Binary { subtype: BinarySubtype::Generic, bytes: vec![1] }, Timestamp { time: 1, increment: 2 }] },
    ];
    let bytes = |document: &Document| RawDocumentBuf::try_from(document).unwrap();
    let dump = Vec::from_iter(expected.iter().flat_map(|one| bytes(one).into_bytes()));
    let shell = r#"// users
        [ { _id: NumberInt(1), name: `Zoë's ` + '"}"', at: ISODate('2020-01-02T03:04:05'), /* it's */
            of: ObjectId("5f1d7f0c2a3d4e5f60718293"), big: Long('5'), like: /a[/}]/mi },
          { _id: 2, 'name': 'b', x: [ Infinity, BinData(0, "AQ=="), Timestamp({ t: 1, i: 2 }) ] } ]"#;
    let old = r#"{"_id":1,"name":"Zo\u00eb's \"}\"","at":{"$date":"2020-01-02T04:04:05.000+0100"},"of":{"$oid":"5f1d7f0c2a3d4e5f60718293"},"big":NumberLong(5),"like":{"$regex":"a[/}]","$options":"im"}}
        {"_id":2,"name":"b","x":[+Infinity,{"$binary":"AQ==","$type":"00"},{"$timestamp":{"t":1,"i":2}}]}"#;
    let in_two = [gzip(&dump[..9]), gzip(&dump[9..])].concat();
    for file in
        [dump.clone(), gzip(&dump), in_two, shell.into(), gzip(shell.as_bytes()), old.into()]
    {
        assert_eq!(db.import_from::<User>("upload", &file[..]).await.unwrap(), 2);
        assert_eq!(db.stored_bytes::<User>().await, expected.each_ref().map(bytes));
        db.remove_all::<User>().await.unwrap();
    }
    let packed = gzip(&dump);
    for (file, why) in [
        (&dump[..dump.len() - 3], "document 2: the file ends in the middle"),
        (&packed[..packed.len() - 6], "cut short"),
        (b"PK\x03\x04", "workbook"),
        (&gzip("{a:".repeat(1 << 20).as_bytes()), "200 levels"),
        (b"{_id: 1, name: Bo}", "at `name`: `Bo` is no value"),
    ] {
        let error = db.import_from::<User>("upload", file).await.unwrap_err().to_string();
        assert!(error.contains(why), "{error}");
        db.remove_all::<User>().await.unwrap();
    }
}

const CLEAN: &str = "_id,fullName,stock,weight,shelf,sold,since,origin.city,tags\n\
    1,Café,1200,1234.5,1,true,2024-01-31T21:05:00Z,Oslo,\"[\"\"a\"\",\"\"b\"\"]\"\n\
    2,=Tea,0,0.25,2,false,,,\n";

fn wares() -> [Ware; 2] {
    let (since, origin) =
        (Some(date("2024-01-31T21:05:00Z")), Some(Origin { city: "Oslo".into(), zip: None }));
    let (weight, tags) = (1234.5 * U!("kg"), vec!["a".into(), "b".into()]);
    [
        Ware {
            id: Id::of(1),
            full_name: "Café".into(),
            stock: 1200,
            weight,
            shelf: Shelf::DryGoods,
            sold: true,
            since,
            origin,
            tags,
        },
        Ware {
            id: Id::of(2),
            full_name: "=Tea".into(),
            stock: 0,
            weight: 0.25 * U!("kg"),
            shelf: Shelf::Chilled,
            sold: false,
            since: None,
            origin: None,
            tags: vec![],
        },
    ]
}

async fn taken(db: &Db) -> Vec<Ware> {
    let found = db.find::<Ware>().await.unwrap().into_iter().map(Doc::into_inner).collect();
    db.remove_all::<Ware>().await.unwrap();
    found
}

#[tokio::test]
async fn a_table_reads_the_same_as_a_spreadsheet_saves_it() {
    let db = open!(Ware);
    let german = "sep=;\r\nStock report;;\r\n;;;\r\nID;Full Name;STOCK;Weight (g);Shelf;Sold;Since;Origin City;tags[0];tags[1];\r\n\
        1;Café;1 200;1.234.500,0;dry goods;WAHR;31.01.2024 21:05;Oslo;a;b;\r\n;;;\r\n2;'=Tea;0,00;0,25 kg;Chilled;no";
    let american = "id\tfull_name\tstock\tweight\tshelf\tsold\tsince\tOrigin City\ttags\n\
        1\tCafé\t1,200\t1,234.50\t1\tTRUE\t1/31/2024 9:05 PM\tOslo\t['a', 'b']\n2\t=\"=Tea\"\t0\t250 g\t2\tFALSE\n\x1A";
    let latin = Vec::from_iter(german.chars().map(|letter| letter as u8));
    let wide =
        Vec::from_iter(format!("\u{FEFF}{american}").encode_utf16().flat_map(u16::to_le_bytes));
    let twice = format!(
        "\u{FEFF}{}",
        CLEAN.replace("\n2,", &format!("\n\u{FEFF}{}\n2,", CLEAN.lines().next().unwrap()))
    );
    for file in [
        CLEAN.into(),
        gzip(CLEAN.as_bytes()),
        CLEAN.replace('\n', "\r").into(),
        twice.into(),
        german.into(),
        latin,
        american.into(),
        wide,
    ] {
        db.import_from::<Ware>("wares", &file[..]).await.unwrap();
        assert_eq!(taken(&db).await, wares());
    }
}

#[tokio::test]
async fn a_cell_in_doubt_is_refused_until_an_option_settles_it() {
    let db = open!(Ware);
    let file = [
        &b"id;fullName;stock;weight;shelf;sold;since\n1;\xD7\xE0\xE9;1;1,234;1;y;01/02/2024\n"[..],
    ]
    .concat();
    let import = || db.import_from::<Ware>("wares.csv", &file[..]);
    let cyrillic = || import().encoding("windows-1251");
    for (import, why) in [
        (import(), "line 2: at `fullName`: column B is not UTF-8"),
        (cyrillic(), "column D has \"1,234\", which may be 1234 or 1.234"),
        (
            cyrillic().decimal_mark(DecimalMark::Comma),
            "column G has \"01/02/2024\", which may have its day",
        ),
    ] {
        let error = import.await.unwrap_err().to_string();
        assert!(error.contains(why), "{error}");
    }
    cyrillic().decimal_mark(DecimalMark::Comma).date_order(DateOrder::DayFirst).await.unwrap();
    let ware = taken(&db).await.remove(0);
    assert_eq!(
        (&ware.full_name[..], ware.weight, ware.since),
        ("Чай", 1.234 * U!("kg"), Some(date("2024-02-01T00:00:00Z")))
    );
    for (file, why) in
        [("id,stok\n1,2", "column B, is no field's"), ("id,fullName\n1,\"Tea\n2,b", "never closes")]
    {
        let error =
            db.import_from::<Ware>("wares.csv", file.as_bytes()).await.unwrap_err().to_string();
        assert!(error.contains(why), "{error}");
    }
}

#[tokio::test]
async fn other_cells_show_how_one_in_doubt_is_meant() {
    let db = open!(Ware);
    let file = "id\tfullName\tstock\tweight\tshelf\tsold\tsince\n\
        1\ta\t1.200\t1.250\t1\ty\t01/02/2024\n2\tb\t1\t2,5\t1\ty\t31/01/2024\n";
    db.import_from::<Ware>("wares", file.as_bytes()).await.unwrap();
    let ware = taken(&db).await.remove(0);
    assert_eq!(
        (ware.stock, ware.weight, ware.since),
        (1200, 1250.0 * U!("kg"), Some(date("2024-02-01T00:00:00Z")))
    );
}

#[tokio::test]
async fn a_dry_run_lists_every_bad_row_and_writes_nothing() {
    let db = open!(Ware);
    db.insert_many(wares()).await.unwrap();
    let file = "id,fullName,stock,weight,shelf,sold\n3,a,1,1,1,y\n4,b,-1,1,1,y\n5,a,1,1,1,y\n2,c,1,1,1,y\n\
        6,\"d\ne\",1.2E+15,1,1,y\n7,#N/A,1,1,1,y\n8,f,1,1 m,1,y\n9,g,1,1,Frozen,y\n10,h,1,1,1,y,more\n11,Café,1,1,1,y\n12,i,1,1,1,n\n";
    let report = db.import_from::<Ware>("wares.csv", file.as_bytes()).dry_run().await.unwrap();
    let places = Vec::from_iter(
        report
            .faults
            .iter()
            .map(|fault| format!("{} {}", fault.line().unwrap(), fault.path().unwrap_or("-"))),
    );
    let expected = [
        "3 stock",
        "4 fullName",
        "5 _id",
        "6 stock",
        "8 fullName",
        "9 weight",
        "10 shelf",
        "11 -",
        "12 fullName",
    ];
    assert_eq!((places, report.documents), (expected.map(String::from).into(), 2), "{report}");
    assert_eq!(taken(&db).await, wares());

    let lines = "{_id: 1, name: 'cut\nnonsense\n{_id: 2, name: 3}\n{_id: 3, name: 'a'}";
    let report =
        open!(User).import_from::<User>("users", lines.as_bytes()).dry_run().await.unwrap();
    assert_eq!((report.faults.len(), report.documents), (3, 1), "{report}");
}

#[tokio::test]
async fn an_exported_table_has_no_formulas_and_imports_back() {
    let (db, dir) = (open!(Ware), tempfile::tempdir().unwrap());
    let all = || {
        let names = ["+1", " @x", "'-y", "a;=b\n\"c\"", "#N/A", ""].into_iter().zip(3..);
        let odd = names.map(|(name, id)| Ware {
            id: Id::of(id),
            full_name: name.into(),
            weight: -1.234 * U!("kg"),
            ..wares().into_iter().next().unwrap()
        });
        Vec::from_iter(wares().into_iter().chain(odd))
    };
    for name in ["wares.csv", "wares.tsv"] {
        let (file, made) =
            (dir.path().join(name), db.insert_many(all()).await.unwrap()[0].created_at());
        db.find::<Ware>().export(&file).await.unwrap();
        let text = std::fs::read_to_string(&file).unwrap().replace('\t', ",");
        assert!(
            text.contains("\r\n2,'=Tea,0,0.25,2,false,,,,[],")
                && text.contains(",''-y,1200,-1.234,"),
            "{text}"
        );
        taken(&db).await;
        db.import::<Ware>(&file).await.unwrap();
        assert_eq!(db.by_id::<Ware>(1).await.unwrap().unwrap().created_at(), made);
        assert_eq!(taken(&db).await, all());
    }
}
