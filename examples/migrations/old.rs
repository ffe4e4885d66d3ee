//! The last release, which a real program would no longer have. Here it fills the store.

use tyr::prelude::*;

#[derive(Collection)]
#[tyr(id = "pr0", key = i32, historical = "document", unregistered)]
struct Product {
    id: Id<Product>,
    name: String,
    #[tyr(historical, index)]
    weight: U!("kg"),
}

#[derive(Collection)]
#[tyr(id = "or0", unregistered)]
struct Order {
    id: Id<Order>,
    #[tyr(denormal(name, weight))]
    product: Link<Product>,
}

pub fn schema() -> tyr::Result<Schema> {
    Ok(Schema::builder().with::<Order>().build()?)
}

pub async fn stock(db: &Db) -> tyr::Result<()> {
    db.sync_indexes().await?;
    for (id, name, kilos) in [(1, "Flour", 1.0), (2, "Tea", 0.25), (3, "Rice", 2.0)] {
        let product = Product { id: Id::of(id), name: name.into(), weight: kilos * U!("kg") };
        let product = Link::to(&db.insert(product).await?);
        db.insert(Order { id: Id::new(), product }).await?;
    }
    let (flour, weight) = (Id::<Product>::of(1), Product::path().weight());
    db.update(flour, weight.set(1.5 * U!("kg"))).comment("a larger bag").await?;
    Ok(())
}
