use tyr::aggregate::*;
use tyr::prelude::*;

#[derive(Collection)]
struct Sale {
    id: Id<Sale>,
    shop: String,
    cents: i64,
    heat: U!("degC"),
    rate: tyr::bson::Decimal128,
    marks: Vec<i32>,
}

#[derive(Embedded)]
struct Sum {
    cents: i64,
}

fn wrong_path(sales: Pipeline<Sale>) {
    _ = sales.total(|sale| row!(Sum { cents: sum(sale.cent()) }));
}

fn sum_of_text(sales: Pipeline<Sale>) {
    _ = sales.total(|sale| row!(Sum { cents: sum(sale.shop()) }));
}

fn sum_of_temperatures(sale: Paths<Sale>) {
    _ = sum(sale.heat());
}

fn not_unwound(sales: Pipeline<Sale>) {
    _ = sales.total(|sale| row!(Sum { cents: sum(sale.marks().each()) }));
}

fn text_times_two(sale: Paths<Sale>) {
    _ = sale.shop() * 2;
}

fn inexact_decimal(sale: Paths<Sale>) {
    _ = sale.rate() * 1.5;
}

fn summary_of_a_summary(sale: Paths<Sale>) {
    _ = max(sum(sale.cents()));
}

fn main() {}
