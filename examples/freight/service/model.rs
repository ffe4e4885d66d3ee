//! The collections. All but `Org` belong to an organisation.

use tyr::prelude::*;

#[derive(Collection, Clone, Debug)]
pub struct Org {
    pub id: Id<Org>,
    #[tyr(label_field)]
    pub name: String,
}

#[derive(Collection, Clone, Debug)]
pub struct User {
    pub id: Id<User>,
    #[tyr(tenant)]
    pub org: Link<Org>,
    #[tyr(label_field, unique = "across_tenants")]
    pub email: Email,
    pub password: Password,
    #[tyr(default)]
    pub is_staff: bool,
}

#[derive(Collection, Clone, Debug)]
#[tyr(historical = "document", label_index)]
pub struct Customer {
    pub id: Id<Customer>,
    #[tyr(tenant)]
    pub org: Link<Org>,
    #[tyr(label_field, personal, historical, length = 1..=80)]
    pub name: String,
    #[tyr(personal)]
    pub email: Option<Email>,
    #[tyr(encrypted)]
    pub iban: Option<String>,
}

#[derive(Embedded, Clone, Copy, Debug, PartialEq)]
pub enum Status {
    Booked,
    Delivered,
}

#[derive(Collection, Clone, Debug)]
#[tyr(historical = "document", soft_delete, timestamps, on = (On::update().atomic(), super::work::on_delivery))]
pub struct Shipment {
    pub id: Id<Shipment>,
    #[tyr(tenant)]
    pub org: Link<Org>,
    #[tyr(foreign_key, relate = "owned_by", denormal(name))]
    pub customer: Link<Customer>,
    #[tyr(label_field, historical)]
    pub city: String,
    #[tyr(personal, historical)]
    pub street: Option<String>,
    /// In any unit, such as "40 lb".
    #[tyr(historical, range = 0.0 * U!("kg")..=40_000.0 * U!("kg"))]
    pub mass: U!("kg"),
    #[tyr(historical, default = Status::Booked)]
    pub status: Status,
}

#[derive(Collection, Clone, Debug)]
pub struct Invoice {
    pub id: Id<Invoice>,
    #[tyr(tenant)]
    pub org: Link<Org>,
    #[tyr(unique, read_only)]
    pub number: i64,
    #[tyr(foreign_key, unique)]
    pub shipment: Link<Shipment>,
    pub cents: i64,
}

/// The number of an organisation's last invoice.
#[derive(Collection, Clone, Debug)]
#[tyr(singleton)]
pub struct InvoiceCounter {
    pub id: Id<InvoiceCounter>,
    #[tyr(tenant)]
    pub org: Link<Org>,
    pub issued: i64,
}
