use tyr::aggregate::*;
use tyr::prelude::*;

#[derive(Collection)]
struct Sale {
    id: Id<Sale>,
    shop: String,
    cents: Vec<i64>,
}

#[derive(Embedded)]
struct Shop {
    name: String,
    sales: i64,
}

fn forgotten_row(sales: Pipeline<Sale>) {
    _ = sales.group(|sale| Shop { name: sale.shop(), sales: count() });
}

fn bare_value(sales: Pipeline<Sale>) {
    _ = sales.map(|sale| sale.shop());
}

async fn awaited_pairs(sales: Pipeline<Sale>) {
    _ = sales.unwind(|sale| sale.cents()).await;
}

fn rank_in_a_group(sales: Pipeline<Sale>) {
    _ = sales.group(|sale| row!(Shop { name: sale.shop(), sales: rank() }));
}

fn main() {}
