use std::sync::mpsc;

use tyr::fake::Fakes;
use tyr::prelude::*;

use crate::service::model::{Customer, Invoice, Org, Shipment, Status};
use crate::service::{migrations, worker};

#[tokio::test]
async fn each_delivery_is_invoiced_and_mailed_once() -> tyr::Result<()> {
    let (db, s) = (Db::for_test().await?.with_master_key([0; 96]), Shipment::path());
    db.migrate(&migrations()).await?;
    for org in db.fake::<Org>(2).await? {
        let own = db.for_tenant(&org);
        own.fake::<Customer>(2)
            .set(Customer::path().email(), Some(Email::from("buyer@example.com")))
            .await?;
        own.fake::<Shipment>(3).set(s.status(), Status::Booked).await?;
        for _ in 0..2 {
            own.update_all(s.status().set(Status::Delivered)).await?;
        }
        assert_eq!(own.find::<Invoice>().distinct(Invoice::path().number()).await?, [1, 2, 3]);
    }
    let (outbox, sent) = mpsc::channel();
    worker(&db, move |mail| outbox.send(mail).unwrap()).run_due().await?;
    assert_eq!(sent.try_iter().count(), 6);
    Ok(())
}

mod first_version {
    use tyr::prelude::*;

    use crate::service::model::{Customer, Org};

    #[derive(Collection)]
    #[tyr(historical = "document", soft_delete, timestamps, unregistered)]
    pub struct Shipment {
        pub id: Id<Shipment>,
        #[tyr(tenant)]
        pub org: Link<Org>,
        #[tyr(denormal(name))]
        pub customer: Link<Customer>,
        #[tyr(historical)]
        pub city: String,
        #[tyr(historical)]
        pub weight: U!("lb"),
    }
}

#[tokio::test]
async fn the_first_versions_shipments_are_migrated_with_their_history() -> tyr::Result<()> {
    use first_version::Shipment as Old;

    let folder = tempfile::tempdir().unwrap();
    let old = Db::local(folder.path())
        .schema(Schema::builder().with::<Old>().build()?)
        .await?
        .with_master_key([0; 96]);
    let own = old.for_tenant(&old.fake::<Org>(1).await?[0]);
    let shipment = own.fake::<Old>(1).set(Old::path().weight(), 100.0 * U!("lb")).await?.remove(0);
    own.update(&shipment, Old::path().weight().set(200.0 * U!("lb"))).await?;
    old.close().await?;

    let db = Db::local(folder.path()).await?.with_master_key([0; 96]).across_tenants();
    db.migrate(&migrations()).await?;
    let revisions = db.revisions::<Shipment>(*shipment.id.key()).await?;
    let kilos = revisions
        .iter()
        .map(|one| Ok(one.value()?.mass.value().round()))
        .collect::<tyr::Result<Vec<_>>>()?;
    assert_eq!(kilos, [45.0, 91.0]);
    Ok(())
}
