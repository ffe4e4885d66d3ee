//! Today's structs.

use tyr::prelude::*;

#[derive(Collection)]
#[tyr(id = "pr0", key = i32, historical = "document")]
pub struct Product {
    pub id: Id<Product>,
    pub name: String,
    #[tyr(historical, index)]
    pub mass: U!("g"),
    #[tyr(historical)]
    pub origin: String,
}

#[derive(Collection)]
#[tyr(id = "or0")]
pub struct Order {
    pub id: Id<Order>,
    #[tyr(denormal(name, mass))]
    pub product: Link<Product>,
}
