//! Fields with units, and exchange rates.

use std::sync::atomic::{AtomicU32, Ordering};
use std::time::Duration;

use serde_json::json;
use tyr::currency::RateProvider;
use tyr::prelude::*;
use tyr::units::Rates;

use crate::support::assert_fails;
use crate::support::violations;

#[derive(Collection, Debug)]
#[tyr(key = i32)]
struct Tank {
    id: Id<Tank>,
    #[tyr(in = "m", range = 0..=10)]
    height: i32,
    #[tyr(in = "degC")]
    temperature: Option<f64>,
    volume: U!("m3"),
}

#[tokio::test]
async fn filters_and_updates_convert_to_the_fields_units() {
    let (db, t) = (open!(Tank), Tank::path());
    let tank = |height| Tank {
        id: Id::of(height),
        height,
        temperature: Some(10.0),
        volume: 2.0 * U!("m3"),
    };
    db.insert_many([1, 2, 3].map(tank)).await.unwrap();
    assert_eq!(
        db.stored::<Tank>().await[0],
        doc! { "_id": 1, "height": 1, "temperature": 10.0, "volume": 2.0 }
    );
    assert_eq!(Tank::info().field("volume").unwrap().units().unwrap().sid(), "m3");

    let (six_feet, heights) = (6.0 * U!("ft"), async |filter| {
        db.find::<Tank>().filter(filter).distinct(t.height()).await.unwrap()
    });
    assert_eq!(heights(t.height().gt(six_feet)).await, [2, 3]);
    assert_eq!(heights(t.height().lte(six_feet)).await, [1]);
    assert_eq!(
        heights(t.height().eq(six_feet) | t.height().eq(300.0 * U!("cm")) | t.height().eq(1)).await,
        [1, 3]
    );
    assert_eq!(
        heights(t.volume().eq(2000.0 * U!("L")) & t.temperature().eq(50.0 * U!("degF"))).await,
        [1, 2, 3]
    );
    assert_eq!(
        heights(
            Filter::parse(Tank::info(), &json!({ "height": { "$gte": "7 ft" } })).unwrap().typed()
        )
        .await,
        [3]
    );

    let warmer = t.temperature().inc(59.0 * U!("degF") - 50.0 * U!("degF"));
    db.update::<Tank>(
        1,
        t.height().inc(100.0 * U!("cm")) & t.volume().set(500.0 * U!("L")) & warmer,
    )
    .await
    .unwrap();
    assert_eq!(
        db.stored::<Tank>().await[0],
        doc! { "_id": 1, "height": 2, "temperature": 15.0, "volume": 0.5 }
    );
    let rounding = db.update::<Tank>(1, t.height().set(six_feet)).await.unwrap_err();
    assert!(rounding.to_string().contains("whole number of m"), "{rounding}");
    assert_eq!(
        violations(db.update::<Tank>(1, t.height().set(1.0 * U!("km"))).await),
        ["height:range"]
    );
}

#[derive(Collection, Debug)]
#[tyr(key = i32)]
struct Motor {
    id: Id<Motor>,
    #[tyr(in = "in")]
    length: Option<i32>,
    #[tyr(in = "kg")]
    weight: Option<f64>,
    #[tyr(in = "Hz")]
    speed: Option<f64>,
    #[tyr(in = "deg")]
    tilt: Option<f64>,
    #[tyr(in = "%")]
    load: Option<f64>,
    factor: Option<f64>,
    #[tyr(in = "degC")]
    heat: Option<f64>,
    #[tyr(in = "m2")]
    area: Option<f64>,
}

#[test]
fn a_client_may_send_a_measurement_as_it_was_typed() {
    let given = json!({
        "_id": 1, "length": "5'3\"", "weight": "1,5 Kg", "speed": "3000 rpm", "tilt": "12° 30′",
        "load": "12,5",
    });
    let motor = Doc::<Motor>::from_client(&given).unwrap();
    assert_eq!(
        (motor.length, motor.weight, motor.speed, motor.tilt, motor.load),
        (Some(63), Some(1.5), Some(50.0), Some(12.5), Some(12.5))
    );
}

#[test]
fn text_that_is_in_doubt_or_would_change_an_angle_is_refused_with_the_cause() {
    for (field, text, cause) in [
        ("weight", "1,500 kg", "1500 kg or 1.5 kg"),
        ("weight", "2 kilogrums", "kilogram"),
        ("speed", "314 rad/s", "add or drop an angle"),
        ("tilt", "12 %", "add or drop an angle"),
        ("load", "12 deg", "add or drop an angle"),
        ("factor", "12 deg", "must be a number"),
    ] {
        let sent = Doc::<Motor>::from_client(&json!({ "_id": 1, field: text }));
        assert_eq!(violations(sent), [format!("{field}:type")]);
        let Err(error) = Filter::parse(Motor::info(), &json!({ field: text })) else {
            panic!("{text} was accepted in a filter");
        };
        assert!(error.to_string().contains(cause), "{error}");
    }
}

#[tokio::test]
async fn a_table_may_hold_measurements_as_they_were_typed() {
    let db = open!(Motor);
    let file =
        "id\tlength\tWeight (g)\tSpeed (rpm)\n1\t5'3\t1 1/2 kg\t3000\n2\t1 ft 2 in\t62 1/2\t2 Hz\n";
    db.import_from::<Motor>("motors", file.as_bytes()).await.unwrap();
    let motors = db.find::<Motor>().await.unwrap();
    assert_eq!(
        Vec::from_iter(motors.iter().map(|motor| (motor.length, motor.weight, motor.speed))),
        [(Some(63), Some(1.5), Some(50.0)), (Some(14), Some(0.0625), Some(2.0))]
    );
}

#[tokio::test]
async fn a_header_may_name_its_unit_in_words_and_an_increment_of_heat_is_a_difference() {
    let db = open!(Motor);
    let file = "id,heat,Area (square cm)\n1,20,5000\n";
    db.import_from::<Motor>("motors", file.as_bytes()).await.unwrap();
    let warmer = |by| Update::parse(Motor::info(), &json!({ "$inc": { "heat": by } }));
    assert_fails(warmer("9 degF"), "a number of delta_degC");
    assert_eq!(
        warmer("9 delta_degF").unwrap().to_document().unwrap(),
        Some(doc! { "$inc": { "heat": 5.0 } })
    );
    assert_eq!(db.by_id::<Motor>(1).await.unwrap().unwrap().area, Some(0.5));
}

/// Gives rates on its first call only.
struct Once(AtomicU32);

impl RateProvider for Once {
    fn fetch(&self) -> tyr::action::BoxFuture<'_, Rates> {
        let is_first = self.0.fetch_add(1, Ordering::Relaxed) == 0;
        Box::pin(async move {
            if is_first {
                Ok(Rates::new("EUR", [("USD", 1.25)]).unwrap())
            } else {
                Err(tyr::Error::application("down"))
            }
        })
    }
}

#[tokio::test]
async fn rates_are_cached_and_the_last_good_ones_are_kept() {
    let (db, provider, hour) = (open!(Tank), Once(AtomicU32::new(0)), Duration::from_secs(3600));
    assert_fails(db.exchange_rates(&Once(AtomicU32::new(1)), hour).await, "down");
    for _ in 0..2 {
        assert_eq!(
            db.exchange_rates(&provider, hour).await.unwrap().rates.rate("USD", "EUR"),
            Ok(0.8)
        );
    }
    let table = db.database.collection::<tyr::bson::Document>("tyrExchangeRate");
    let old = doc! { "$set": { "updatedOn": DateTime::from_millis(0) } };
    let row = table.find_one_and_update(doc! { "_id": "STANDARD" }, old).await.unwrap().unwrap();
    assert_eq!(row.get_document("rates").unwrap(), &doc! { "EUR": { "USD": 1.25 } });
    for tries in [true, false] {
        let stale = db.exchange_rates(&provider, hour).await.unwrap();
        assert!(
            stale.age() > hour
                && stale.failure.is_some() == tries
                && stale.rates.rate("EUR", "USD") == Ok(1.25)
        );
    }
    assert_eq!(provider.0.into_inner(), 2);
}

#[cfg(feature = "fixer")]
#[tokio::test]
async fn fixer_reads_rates_and_refusals_and_hides_the_key() {
    use std::io::{BufRead, BufReader, Write};

    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let fixer = tyr::currency::Fixer::new("s3cret")
        .endpoint(format!("http://{}/latest", listener.local_addr().unwrap()));
    let replies = [
        r#"{"success":true,"base":"EUR","rates":{"USD":1.25,"GBP":0.8}}"#,
        r#"{"success":false,"error":{"code":101,"type":"invalid_access_key s3cret"}}"#,
        "<html>",
    ];
    let server = std::thread::spawn(move || {
        replies.map(|body| {
            let (mut stream, _) = listener.accept().unwrap();
            let request: Vec<_> = BufReader::new(&stream)
                .lines()
                .map_while(Result::ok)
                .take_while(|line| !line.is_empty())
                .collect();
            write!(
                stream,
                "HTTP/1.1 200 OK\r\nConnection: close\r\nContent-Length: {}\r\n\r\n{body}",
                body.len()
            )
            .unwrap();
            request[0].clone()
        })
    });
    assert_eq!(fixer.fetch().await.unwrap().rate("USD", "GBP"), Ok(0.64));
    assert_eq!(
        fixer.fetch().await.unwrap_err().to_string(),
        "Fixer: refused with code 101 (invalid_access_key <key>)"
    );
    assert!(fixer.fetch().await.unwrap_err().to_string().contains("holds no rates"));
    assert_eq!(server.join().unwrap()[0], "GET /latest?access_key=s3cret HTTP/1.1");
    assert!(!format!("{fixer:?} {:?}", fixer.fetch().await).contains("s3cret"));
}
