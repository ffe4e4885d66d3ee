//! Every personal value is marked, and after an erasure no byte of the database has the mark.

use super::*;

#[derive(Embedded, Clone, Debug, Default)]
#[tyr(computed(line: String, get = |street| street.to_uppercase(), db))]
struct Address {
    #[tyr(personal, required)]
    street: String,
    country: String,
}

#[derive(Embedded, Clone, Debug)]
#[tyr(tag = "by")]
enum Contact {
    Phone {
        #[tyr(personal, pattern = "^[A-Z+]{6}[0-9]{2}$")]
        number: String,
    },
}

macro_rules! shops {
    ($module:ident, $format:literal $(, $trash:ident)?) => {
        mod $module {
            use super::*;

            #[derive(Collection, Clone, Debug)]
            #[tyr(key = i32, historical = $format, unregistered $(, $trash)?)]
            #[tyr(computed(shouted: String, get = |name| name.to_uppercase(), db))]
            struct Customer {
                id: Id<Customer>,
                #[tyr(personal, historical, length = 8..=20)]
                name: String,
                #[tyr(personal, historical, unique)]
                email: Email,
                #[tyr(personal, unique, range = 1..=3)]
                locker: i32,
                #[tyr(encrypted, historical)]
                iban: Option<String>,
                #[tyr(historical)]
                addresses: Vec<Address>,
                #[tyr(flatten, historical)]
                contact: Contact,
                password: Password,
                #[tyr(relate = "owned_by")]
                guardian: Option<Link<Customer>>,
            }

            #[derive(Collection, Clone, Debug)]
            #[tyr(key = i32, unregistered)]
            struct Order {
                id: Id<Order>,
                #[tyr(relate = "owned_by", denormal(name), on_delete = "cascade")]
                customer: Link<Customer>,
                total: i32,
            }

            #[derive(Collection, Clone, Debug)]
            #[tyr(key = i32, historical = "document", unregistered)]
            struct Parcel {
                id: Id<Parcel>,
                #[tyr(relate = "owned_by", on_delete = "cascade")]
                order: Link<Order>,
                #[tyr(personal, historical)]
                greeting: Option<String>,
            }

            #[derive(Embedded, Clone, Debug)]
            struct Stop {
                #[tyr(denormal(name))]
                customer: Link<Customer>,
                #[tyr(denormal(total, customer.name))]
                order: Link<Order>,
            }

            #[derive(Collection, Clone, Debug)]
            #[tyr(key = i32, historical = $format, unregistered)]
            struct Tour {
                id: Id<Tour>,
                #[tyr(historical)]
                stops: Vec<Stop>,
            }

            async fn shop() -> (TestDb, Db) {
                let (raw, c) = (open!(Parcel, Tour), Customer::path());
                let db = raw.with_master_key(KEY);
                db.sync_indexes().await.unwrap();
                for (id, mark) in [(1, "SECRET"), (2, "PUBLIC")] {
                    let address = Address { street: format!("{mark} street"), country: "NO".into() };
                    let customer = Customer {
                        id: Id::of(id),
                        name: format!("{mark} first"),
                        email: format!("{mark}@example.com").as_str().into(),
                        locker: id,
                        iban: Some(format!("{mark} iban")),
                        addresses: vec![address.clone()],
                        contact: Contact::Phone { number: format!("{mark}47") },
                        password: "a hash".into(),
                        guardian: Some(Link::to(id)),
                    };
                    db.insert(customer).await.unwrap();
                    for id in [id, id + 10] {
                        db.insert(Order { id: Id::of(id), customer: Link::to(id % 10), total: 5 }).await.unwrap();
                        db.insert(Parcel { id: Id::of(id), order: Link::to(id), greeting: Some(format!("{mark} hello")) }).await.unwrap();
                    }
                    db.insert(Tour { id: Id::of(id), stops: vec![Stop { customer: Link::to(id), order: Link::to(id) }] }).await.unwrap();
                    let second = Address { country: "SE".into(), ..address };
                    db.update::<Customer>(id, c.name().set(format!("{mark} second")) & c.addresses().push(second)).await.unwrap();
                    db.update::<Customer>(id, c.addresses().each().street().set(format!("{mark} road")) & c.iban().unset()).await.unwrap();
                    db.update::<Tour>(id, Tour::path().stops().set(vec![])).await.unwrap();
                    db.remove::<Order>(id + 10).await.unwrap();
                }
                (raw, db)
            }

            async fn others(db: &Db) -> serde_json::Value {
                db.personal_data::<Customer>(2).await.unwrap()
            }

            #[tokio::test]
            async fn an_erasure_reaches_every_byte_and_keeps_the_rest() {
                let (raw, db) = shop().await;
                let (mut stale, before) = (db.by_id::<Customer>(1).await.unwrap().unwrap(), others(&db).await);
                let own = db.personal_data::<Customer>(1).await.unwrap();
                assert_eq!(own["customer"][0]["history"][0]["values"]["iban"], "SECRET iban");
                assert_eq!([&own["order"], &own["parcel"]].map(|all| all.as_array().unwrap().len()), [1, 2]);
                assert!(!own.to_string().contains("PUBLIC") && !own.to_string().contains("a hash"));
                assert!(matches!(db.as_anonymous().erase::<Customer>(1).await, Err(Error::Forbidden(_))));

                db.erase::<Customer>(1).await.unwrap();
                assert_eq!(marked(&raw).await, [""; 0]);
                assert!(!is_marked(db.personal_data::<Customer>(1).await.unwrap().to_string().as_bytes()));
                assert_eq!((others(&db).await, db.check().await.unwrap()), (before, vec![]));
                let countries = |one: &tyr::history::Revision<Customer>| one.value().unwrap().addresses.len();
                assert_eq!(Vec::from_iter(db.revisions::<Customer>(1).await.unwrap().iter().map(countries)), [1, 2, 2, 2]);
                assert_eq!(db.find().filter(Order::path().customer().name().eq("erasedxx")).count().await.unwrap(), 1);
                let erased = raw.stored::<Customer>().await.remove(0);
                db.erase::<Customer>(1).await.unwrap();
                assert_eq!(raw.stored::<Customer>().await[0], erased);

                stale.addresses[1].country = "DK".into();
                assert!(matches!(db.save(&mut stale).await, Ok(()) | Err(Error::Conflict { .. })));
                assert_eq!(marked(&raw).await, [""; 0]);
            }

            #[tokio::test]
            async fn it_covers_a_customer_who_was_removed() {
                let (raw, db) = shop().await;
                db.remove::<Customer>(1).await.unwrap();
                assert_eq!(db.personal_data::<Customer>(1).await.unwrap()["parcel"].as_array().unwrap().len(), 2);
                db.erase::<Customer>(1).await.unwrap();
                assert_eq!(marked(&raw).await, [""; 0]);
                assert!(others(&db).await.to_string().contains("PUBLIC hello"));
            }

            #[tokio::test]
            async fn it_can_be_stopped_anywhere_and_repeated() {
                let (raw, db) = shop().await;
                for millis in (1..).map(|round| round * 3) {
                    if tokio::time::timeout(std::time::Duration::from_millis(millis), db.erase::<Customer>(1)).await.is_ok_and(|done| done.is_ok()) {
                        break;
                    }
                    assert!(millis < 3000, "it never ends");
                }
                assert_eq!(marked(&raw).await, [""; 0]);
            }
        }
    };
}

shops!(with_patches, "patch");
shops!(with_rows, "document");
shops!(with_a_trash, "document", soft_delete);

#[tokio::test]
async fn a_tenant_erases_and_exports_only_its_own() {
    #[derive(Collection)]
    #[tyr(key = i32, unregistered, historical = "document")]
    struct Guest {
        id: Id<Guest>,
        #[tyr(tenant)]
        hotel: i32,
        #[tyr(personal, historical)]
        name: String,
    }
    let db = open!(Guest);
    db.for_tenant(1).insert(Guest { id: Id::of(1), hotel: 1, name: MARK.into() }).await.unwrap();
    assert!(matches!(db.erase::<Guest>(1).await, Err(Error::NoTenant { .. })));
    db.for_tenant(2).erase::<Guest>(1).await.unwrap();
    assert_eq!(
        (marked(&db).await.len(), db.for_tenant(2).personal_data::<Guest>(1).await.unwrap()),
        (2, serde_json::json!({}))
    );
    db.for_tenant(1).transaction(async |tx| tx.erase::<Guest>(1).await).await.unwrap();
    assert_eq!(marked(&db).await, [""; 0]);
}
