//! The limit on failed attempts to sign in, which all processes share in `tyrAttempt`.

use std::net::{IpAddr, Ipv6Addr};
use std::time::Duration;

use tyr_core::bson::{DateTime, Document, doc};
use tyr_core::mongodb::options::ReturnDocument;
use tyr_core::{Collection, Id, mongodb};
use tyr_macros::Collection;

use super::store::{Store, digest, failed};
use crate::{Problem, Result};

/// An attempt with no outcome by then has lost its process, and counts as failed.
const LONGEST_ATTEMPT_MILLIS: i64 = 10_000;

/// The attempts of one address or client.
#[derive(Collection)]
#[tyr(crate = tyr_core, id = "_ta", name = "tyrAttempt", key = String, unregistered)]
pub(super) struct Debt {
    id: Id<Debt>,
    /// When all that are used will have come back.
    #[tyr(expire_after = Duration::ZERO)]
    cleared: DateTime,
    /// Those of them whose outcome is not known yet.
    running: i32,
    /// When the last was counted.
    charged: DateTime,
    /// The milliseconds that the last to ask was told to wait.
    wait: i64,
}

pub(super) struct Attempts {
    count: u32,
    period: Duration,
    debts: mongodb::Collection<Document>,
}

/// An attempt under way. It stays counted unless it is [forgiven](Self::forgive).
pub(super) struct Attempt {
    debts: mongodb::Collection<Document>,
    /// Each key, with the milliseconds that one attempt of it takes to come back.
    charged: Vec<(String, i64)>,
}

fn key_of_address(address: &str) -> String {
    digest(format!("address {}", address.to_lowercase()).as_bytes())
}

/// One IPv6 client has a whole /64.
fn key_of_client(client: IpAddr) -> String {
    let network = match client.to_canonical() {
        IpAddr::V6(address) => IpAddr::from(Ipv6Addr::from_bits(address.to_bits() >> 64 << 64)),
        other => other,
    };
    digest(format!("client {network}").as_bytes())
}

fn millis(time: Duration) -> i64 {
    time.as_millis().try_into().unwrap_or(i64::MAX)
}

impl Attempts {
    pub(super) fn new(store: &Store, (count, period): (u32, Duration)) -> tyr_core::Result<Self> {
        Ok(Self {
            count,
            period,
            debts: store.0.driver_database()?.collection(Debt::info().name()),
        })
    }

    /// Counts an attempt before it is made, so that many at once get no more than their share.
    pub(super) async fn begin(&self, address: &str, client: Option<IpAddr>) -> Result<Attempt> {
        let of_client = client.map(|client| (key_of_client(client), self.count.saturating_mul(5)));
        let mut attempt = Attempt { debts: self.debts.clone(), charged: Vec::new() };
        for (key, count) in of_client.into_iter().chain([(key_of_address(address), self.count)]) {
            let price = millis(self.period / count.max(1));
            while !self.charge(&key, price).await? {
                tokio::time::sleep(Duration::from_millis(50)).await;
            }
            attempt.charged.push((key, price));
        }
        Ok(attempt)
    }

    /// False if there is no room now, but would be if the attempts under way were to succeed.
    async fn charge(&self, key: &str, price: i64) -> Result<bool> {
        let if_admitted = |then: Document, field: &str| {
            doc! { "$cond": [{ "$lte": ["$wait", 0] }, then, format!("${field}")] }
        };
        let (cleared, now) = (doc! { "$add": ["$cleared", price] }, "$$NOW");
        let is_recent =
            doc! { "$gt": ["$charged", { "$subtract": [now, LONGEST_ATTEMPT_MILLIS] }] };
        let steps = vec![
            doc! { "$set": {
                "cleared": { "$max": ["$cleared", now] },
                "running": { "$cond": [is_recent, "$running", 0] },
            } },
            doc! { "$set": { "wait": { "$subtract": [&cleared, { "$add": [now, millis(self.period)] }] } } },
            doc! { "$set": {
                "cleared": if_admitted(cleared, "cleared"),
                "running": if_admitted(doc! { "$add": ["$running", 1] }, "running"),
                "charged": if_admitted(doc! { "$toDate": now }, "charged"),
            } },
        ];
        let charging = self.debts.find_one_and_update(doc! { "_id": key }, steps).upsert(true);
        let debt = charging.return_document(ReturnDocument::After).await.map_err(failed)?;
        let debt = debt.unwrap_or_default();
        match debt.get_i64("wait").map_err(Problem::internal)? {
            ..=0 => Ok(true),
            _ if debt.get_i32("running").is_ok_and(|running| running > 0) => Ok(false),
            wait => Err(Problem::too_many_attempts(Duration::from_millis(wait.unsigned_abs()))),
        }
    }

    /// For one who has shown that the address is theirs.
    pub(super) async fn clear(&self, address: &str) -> Result<()> {
        self.debts
            .delete_one(doc! { "_id": key_of_address(address) })
            .await
            .map(drop)
            .map_err(failed)
    }
}

impl Attempt {
    pub(super) async fn forgive(mut self) {
        self.settling(true).await;
    }

    fn settling(&mut self, is_forgiven: bool) -> impl Future<Output = ()> + use<> {
        let (debts, charged) = (self.debts.clone(), std::mem::take(&mut self.charged));
        async move {
            for (key, price) in charged {
                let step = doc! { "$set": {
                    "running": { "$max": [0, { "$subtract": ["$running", 1] }] },
                    "cleared": { "$subtract": ["$cleared", if is_forgiven { price } else { 0 }] },
                } };
                if let Err(cause) = debts.update_one(doc! { "_id": key }, vec![step]).await {
                    tracing::warn!(%cause, "an attempt to sign in stays counted");
                }
            }
        }
    }
}

impl Drop for Attempt {
    fn drop(&mut self) {
        if let (false, Ok(runtime)) =
            (self.charged.is_empty(), tokio::runtime::Handle::try_current())
        {
            runtime.spawn(self.settling(false));
        }
    }
}
