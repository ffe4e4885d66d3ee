use tyr::aggregate::*;
use tyr::prelude::*;

#[derive(Collection)]
struct Sale {
    id: Id<Sale>,
    shop: String,
    cents: i64,
    weight: U!("kg"),
    previous: Link<Sale>,
}

#[derive(Embedded)]
struct Shop {
    name: String,
    amount: f64,
}

#[derive(Embedded)]
struct Load {
    weight: U!("g"),
}

fn missing_field(sales: Pipeline<Sale>) {
    _ = sales.group(|sale| row!(Shop { name: sale.shop() }));
}

fn unknown_field(sales: Pipeline<Sale>) {
    _ = sales.group(|sale| row!(Shop { name: sale.shop(), amuont: count() }));
}

fn wrong_type(sales: Pipeline<Sale>) {
    _ = sales.group(|sale| row!(Shop { name: sale.cents(), amount: count() }));
}

fn wrong_unit(sales: Pipeline<Sale>) {
    _ = sales.total(|sale| row!(Load { weight: sum(sale.weight()) }));
}

fn average_of_nothing(sales: Pipeline<Sale>) {
    _ = sales.group(|sale| row!(Shop { name: sale.shop(), amount: average(sale.cents()) }));
}

fn link_may_dangle(sales: Pipeline<Sale>) {
    _ = sales.group(|sale| row!(Shop { name: sale.previous().shop(), amount: count() }));
}

fn key_in_a_total(sales: Pipeline<Sale>) {
    _ = sales.total(|sale| row!(Shop { name: sale.shop(), amount: count() }));
}

fn main() {}
