//! Everyday reports, one or more for each step.

use futures_util::future::try_join_all;
use tyr::aggregate::*;
use tyr::prelude::*;

use super::{Line, Maker, Product, Sale, Size, date, decimal, shop};
use crate::grants::fault;

#[derive(Embedded, Clone, Debug, PartialEq)]
pub struct Tally {
    #[tyr(rename = "_id")]
    pub name: Option<String>,
    pub amount: i64,
}

fn pairs(tallies: &[Tally]) -> Vec<(&str, i64)> {
    tallies.iter().map(|one| (one.name.as_deref().unwrap_or("-"), one.amount)).collect()
}

fn revenue(line: &Paths<Line>) -> Expr<i64> {
    line.cents() * line.quantity()
}

fn by_maker(db: &Db) -> Pipeline<Tally> {
    db.find::<Sale>()
        .pipeline()
        .unwind(|sale| sale.lines())
        .group(|(_, line)| {
            row!(Tally { name: line.product().maker().name(), amount: sum(revenue(&line)) })
        })
        .sort(|row| row.amount().desc())
}

#[tokio::test]
async fn revenue_is_grouped_through_links_with_defaults_and_aliases() {
    let db = shop().await;
    assert_eq!(pairs(&by_maker(&db).await.unwrap()), [("Acme", 9070), ("-", 200), ("Bolt", 20)]);
    let sent = db.sent().pop().unwrap();
    let stages = sent.get_array("pipeline").unwrap().iter();
    let stages = Vec::from_iter(
        stages.map(|stage| stage.as_document().unwrap().keys().next().unwrap().as_str()),
    );
    // Each product and each maker is looked up once, and not once for each line.
    let expected = ["$match", "$unwind", "$group", "$lookup", "$unwind", "$group", "$lookup"];
    assert_eq!(stages[..7], expected);

    assert_eq!(pairs(&by_maker(&db).skip(1).limit(1).await.unwrap()), [("-", 200)]);
    assert_eq!(by_maker(&db).limit(0).await.unwrap(), []);
    assert_eq!(by_maker(&db).count().await.unwrap(), 3);
    assert_eq!(by_maker(&db).one().await.unwrap().unwrap().amount, 9070);
    let large = by_maker(&db).filter(|row| row.amount().gte(200) & row.name().is_some());
    assert_eq!(pairs(&large.await.unwrap()), [("Acme", 9070)]);
}

#[tokio::test]
async fn every_summary_by_several_keys() {
    #[derive(Embedded, Debug, PartialEq)]
    struct Month {
        shop: String,
        month: DateTime,
        sales: u32,
        with_fee: u8,
        earliest: DateTime,
        latest: Id<Sale>,
        first: Link<Sale>,
        most_lines: i64,
        lines: Option<f64>,
        ids: Vec<Id<Sale>>,
        fees: Vec<Option<tyr::bson::Decimal128>>,
        different_fees: usize,
    }
    let db = shop().await;
    let months = (db.find::<Sale>().sort(Sale::path().sold_at().asc()).pipeline())
        .group(|sale| {
            row!(Month {
                shop: sale.shop(),
                month: sale.sold_at().start_of_month("Europe/Oslo"),
                sales: count(),
                with_fee: count_where(sale.fee().is_some()),
                earliest: min(sale.sold_at()),
                latest: last(sale.id()),
                first: first(sale.id()),
                most_lines: max(sale.lines().length()),
                lines: average(sale.lines().length()),
                ids: push(sale.id()),
                fees: push(sale.fee()),
                different_fees: count_distinct(sale.fee()),
            })
        })
        .sort(|row| row.shop().asc().then(row.month().desc()))
        .await
        .unwrap();
    // Half past eleven on the last of January in UTC is February in Oslo.
    let oslo = Month {
        shop: "Oslo".into(),
        month: date("2026-01-31T23:00:00Z"),
        sales: 2,
        with_fee: 2,
        earliest: date("2026-01-31T23:30:00Z"),
        latest: Id::of(2),
        first: Link::to(1),
        most_lines: 2,
        lines: Some(2.0),
        ids: vec![Id::of(1), Id::of(2)],
        fees: vec![Some(decimal("0.10")), Some(decimal("0.20"))],
        different_fees: 2,
    };
    assert_eq!((months.len(), &months[0]), (3, &oslo));
    assert_eq!(
        (months[1].most_lines, &months[1].fees[..], months[1].different_fees),
        (0, &[None][..], 0)
    );
}

#[derive(Embedded, Debug, PartialEq)]
struct Totals {
    lines: i64,
    weight: U!("kg"),
    fees: tyr::bson::Decimal128,
    dearest: Option<i64>,
    mean: Option<f64>,
    per_line: Option<f64>,
}

fn totals(lines: Pipeline<(Sale, Line)>) -> Total<Totals> {
    lines.total(|(sale, line)| {
        row!(Totals {
            lines: count(),
            weight: sum(line.product().weight() * line.quantity()),
            fees: sum(sale.fee()),
            dearest: max(line.cents()),
            mean: average(line.quantity()),
            per_line: sum(line.cents()) / count(),
        })
    })
}

#[tokio::test]
async fn a_total_keeps_units_and_decimals_and_has_an_answer_for_no_rows() {
    let db = shop().await;
    let lines = |shop| {
        db.find::<Sale>()
            .filter(Sale::path().shop().eq(shop))
            .pipeline()
            .unwind(|sale| sale.lines())
    };
    let oslo = Totals {
        lines: 4,
        weight: 53.5 * U!("kg"),
        fees: decimal("0.60"),
        dearest: Some(9000),
        mean: Some(3.5),
        per_line: Some(2281.25),
    };
    assert_eq!(totals(lines("Oslo")).await.unwrap(), oslo);
    let nothing = Totals {
        lines: 0,
        weight: 0.0 * U!("kg"),
        fees: decimal("0"),
        dearest: None,
        mean: None,
        per_line: None,
    };
    assert_eq!(totals(lines("Paris")).await.unwrap(), nothing);
    assert_eq!(
        totals(open!(Sale).find::<Sale>().pipeline().unwind(|sale| sale.lines())).await.unwrap(),
        nothing
    );
}

#[tokio::test]
async fn an_average_is_the_same_when_links_are_looked_up_late() {
    #[derive(Embedded, Debug, PartialEq)]
    struct Group {
        code: Option<String>,
        shop: String,
        mean: Option<f64>,
        least: i64,
    }
    let groups = (shop().await.find::<Sale>().pipeline().unwind(|sale| sale.lines()))
        .group(|(sale, line)| {
            let code = line.product().size().code();
            row!(Group {
                code,
                shop: sale.shop().to_ascii_lowercase(),
                mean: average(line.quantity()),
                least: min(line.cents())
            })
        })
        .filter(|row| row.code().eq("S") & row.shop().eq("oslo"));
    assert_eq!(
        groups.await.unwrap(),
        [Group { code: Some("S".into()), shop: "oslo".into(), mean: Some(5.5), least: 5 }]
    );
}

#[tokio::test]
async fn a_join_goes_to_referrers_and_can_keep_those_with_none() {
    let (db, maker) = (shop().await, Product::path().maker());
    let makers = || db.find::<Maker>().pipeline();
    let counts = (makers().join_or_none(|maker| maker.id(), &maker))
        .group(|(maker, product)| {
            row!(Tally { name: maker.name(), amount: count_where(product.is_some()) })
        })
        .sort(|row| row.name().asc());
    assert_eq!(pairs(&counts.await.unwrap()), [("Acme", 2), ("Bolt", 1), ("Idle", 0)]);

    let sold = (makers().join(|maker| maker.id(), &maker))
        .join(|(_, product)| product.id(), Sale::path().lines().each().product())
        .group(|((maker, _), sale)| {
            row!(Tally { name: maker.name(), amount: count_distinct(sale.shop()) })
        })
        .sort(|row| row.name().asc());
    assert_eq!(pairs(&sold.await.unwrap()), [("Acme", 2), ("Bolt", 1)]);

    // Two products that both lack a maker are no siblings.
    let siblings = db.find::<Product>().pipeline().join(|product| product.maker(), &maker);
    assert_eq!(siblings.count().await.unwrap(), 4 + 1 + 1);
}

#[tokio::test]
async fn an_unwound_array_can_still_be_read_and_unwound_again() {
    let db = shop().await;
    let lines = || db.find::<Sale>().pipeline().unwind(|sale| sale.lines());
    let sizes = lines().map(|(sale, line)| {
        row!(Tally { name: line.product().name(), amount: sale.lines().length() })
    });
    assert_eq!(
        pairs(&sizes.await.unwrap()),
        [("Anvil", 2), ("Nail", 2), ("Nut", 2), ("-", 2), ("Nail", 1)]
    );
    assert_eq!(lines().unwind(|(sale, _)| sale.lines()).count().await.unwrap(), 9);
    assert_eq!(
        db.find::<Sale>().pipeline().unwind_or_none(|sale| sale.lines()).count().await.unwrap(),
        6
    );

    let tags = (lines().unwind(|(_, line)| line.product().tags()))
        .group(|((_, line), tag)| row!(Tally { name: tag, amount: sum(line.quantity()) }))
        .sort(|row| row.amount().asc());
    assert_eq!(pairs(&tags.await.unwrap()), [("heavy", 1), ("iron", 15)]);
}

#[tokio::test]
async fn a_filter_means_in_a_pipeline_what_it_means_in_a_find() {
    let db = shop().await;
    macro_rules! same {
        ($of:ty: $(|$row:ident| $filter:expr,)*) => {$({
            let $row = <$of>::path();
            let found = db.find::<$of>().filter($filter).await.unwrap();
            let piped = db.find::<$of>().pipeline().filter(|$row| $filter).await.unwrap();
            let found = Vec::from_iter(found.iter().map(|one| format!("{one:?}")));
            assert_eq!(Vec::from_iter(piped.iter().map(|one| format!("{one:?}"))), found, stringify!($filter));
        })*};
    }
    same!(Product:
        |p| p.maker().name().eq("Acme"), |p| p.maker().name().ne("Acme"), |p| p.maker().name().is_none(),
        |p| !p.maker().id().exists(), |p| p.size().eq(Size::Small) & p.weight().gt(500.0 * U!("g")),
        |p| p.size().code().eq("L") | p.tags().contains("iron"), |p| p.tags().is_empty(),
    );
    same!(Sale:
        |s| s.lines().each().product().maker().name().eq("Bolt"), |s| s.fee().is_none(),
        |s| s.lines().any(|line| line.product().name().starts_with("N") & line.cents().lt(10)),
    );
}

#[tokio::test]
async fn buckets_running_totals_and_facets() {
    #[derive(Embedded, Debug)]
    struct Band {
        from: Option<i64>,
        lines: i64,
    }
    #[derive(Embedded, Debug)]
    struct Dashboard {
        bands: Vec<Band>,
        so_far: Vec<Tally>,
        per_shop: Vec<Tally>,
        none: Totals,
        year: i32,
    }
    let lines = shop().await.find::<Sale>().pipeline().unwind(|sale| sale.lines());
    let dashboard = lines.clone().facets(|lines| {
        row!(Dashboard {
            bands: (lines.clone())
                .group(|(_, line)| row!(Band {
                    from: line.cents().bucket([10, 100]),
                    lines: count()
                }))
                .sort(|band| band.from().asc()),
            so_far: lines.clone().running(
                |(sale, line)| sale.sold_at().asc().then(line.cents().asc()),
                |(sale, line)| row!(Tally { name: sale.shop(), amount: sum(revenue(&line)) }),
            ),
            per_shop: (lines.clone())
                .running_per(
                    |(sale, _)| sale.shop(),
                    |(_, line)| line.cents().desc(),
                    |(sale, _)| row!(Tally { name: sale.shop(), amount: count() }),
                )
                .filter(|row| row.amount().eq(1)),
            none: totals(lines.filter(|_| false)),
            year: 2026,
        })
    });
    let Dashboard { bands, so_far, per_shop, none, year } = dashboard.await.unwrap();
    let bands = Vec::from_iter(bands.iter().map(|band| (band.from, band.lines)));
    assert_eq!(bands, [(None, 2), (Some(10), 1), (Some(100), 2)]);
    assert_eq!(
        pairs(&so_far),
        [("Rome", 20), ("Oslo", 70), ("Oslo", 9070), ("Oslo", 9090), ("Oslo", 9290)]
    );
    assert_eq!(
        (pairs(&per_shop), none.lines, none.mean, year),
        (vec![("Oslo", 1), ("Rome", 1)], 0, None, 2026)
    );

    #[derive(Embedded)]
    struct Outer {
        inner: Totals,
    }
    let foreign = lines.clone().facets(|_| row!(Outer { inner: totals(lines.clone()) }));
    assert!(fault(foreign.await).contains("has to start from the rows"));
    let unsorted =
        lines.group(|(_, line)| row!(Band { from: line.cents().bucket([9, 1]), lines: count() }));
    assert!(fault(unsorted.await).contains("each must be above the last"));
}

#[tokio::test]
async fn rows_nest_and_their_links_can_be_followed_later() {
    #[derive(Embedded, Debug, PartialEq)]
    struct Sold {
        product: Link<Product>,
        at: Vec<Tally>,
    }
    let db = shop().await;
    let sold = (db.find::<Sale>().pipeline().unwind(|sale| sale.lines()))
        .group(|(sale, line)| {
            row!(Sold {
                product: line.product(),
                at: push(row!(Tally { name: sale.shop(), amount: line.quantity() }))
            })
        })
        .sort(|row| row.product().weight().asc())
        .filter(|row| row.product().name().is_some());
    let nail = sold.one().await.unwrap().unwrap();
    assert_eq!((nail.product, pairs(&nail.at)), (Link::to(2), vec![("Oslo", 10), ("Rome", 4)]));
}

#[tokio::test]
async fn a_raw_stage_stands_in_the_middle() {
    let db = shop().await;
    let doubled = (by_maker(&db)
        .raw::<Tally>([doc! { "$set": { "amount": { "$multiply": ["$amount", 2] } } }]))
    .filter(|row| row.amount().lt(100));
    assert_eq!(pairs(&doubled.await.unwrap()), [("Bolt", 40)]);
    let keys =
        doc! { "$project": { "_id": null, "amount": { "$size": { "$objectToArray": "$$ROOT" } } } };
    let anvil = db
        .find::<Product>()
        .pipeline()
        .filter(|product| product.maker().name().eq("Acme"))
        .raw::<Tally>([keys]);
    assert_eq!(
        anvil.one().await.unwrap().unwrap().amount,
        6,
        "it has neither scratch fields nor history"
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn it_streams_and_works_in_transactions_and_crowds() {
    let db = shop().await;
    let mut stream = db
        .find::<Sale>()
        .batch_size(1)
        .pipeline()
        .map(|sale| row!(Tally { name: sale.shop(), amount: 1 }))
        .stream();
    let mut count = 0;
    while let Some(row) = stream.try_next().await.unwrap() {
        count += row.amount;
    }
    assert_eq!((count, db.sent_names().contains(&"getMore".to_owned())), (4, true));

    let rolled_back = db.transaction(async |tx| {
        tx.update(Id::<Maker>::of(1), Maker::path().name().set("Apex")).await?;
        Err::<(), _>(tyr::Error::user(format!("{:?}", by_maker(&tx).await?[0].name)))
    });
    assert_eq!(rolled_back.await.unwrap_err().to_string(), r#"Some("Apex")"#);
    let crowd =
        try_join_all((0..64).map(|_| tokio::spawn(by_maker(&db).into_future()))).await.unwrap();
    assert!(crowd.into_iter().all(|rows| pairs(&rows.unwrap())[0] == ("Acme", 9070)));
    assert_eq!(by_maker(&db).explain().await.unwrap().returned, 3);
}

#[tokio::test]
async fn of_several_targets_with_one_custom_key_the_first_counts() {
    #[derive(Collection)]
    #[tyr(key = String, unregistered)]
    struct Desk {
        #[tyr(primary_key, rename = "code")]
        id: Id<Desk>,
        floor: i32,
    }
    #[derive(Collection)]
    #[tyr(key = i32, unregistered)]
    struct Seat {
        id: Id<Seat>,
        desk: Option<Link<Desk>>,
    }
    let db = open!(Seat);
    db.seed::<Desk>([
        doc! { "_id": 2, "code": "a", "floor": 20 },
        doc! { "_id": 1, "code": "a", "floor": 1 },
        doc! { "_id": 3, "floor": 300 },
    ])
    .await;
    db.seed::<Seat>([doc! { "_id": 1, "desk": "a" }, doc! { "_id": 2 }]).await;
    let floors = |seats: tyr::action::Find<Seat>| {
        seats.pipeline().total(|seat| row!(Tally { name: "all", amount: sum(seat.desk().floor()) }))
    };
    assert_eq!(floors(db.find()).await.unwrap().amount, 1);
    let any_case = db.find().collation(tyr::Collation::of("en").ignore_case());
    assert!(fault(floors(any_case).await).contains("its keys are text"));
}
