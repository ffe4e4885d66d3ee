//! The limit on failed attempts to sign in.

use std::collections::HashMap;
use std::hash::{BuildHasher, RandomState};
use std::net::{IpAddr, Ipv6Addr};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use crate::{Problem, Result};

pub(super) struct Attempts {
    count: u32,
    period: Duration,
    debts: Mutex<HashMap<u64, Debt>>,
    hasher: RandomState,
}

/// The attempts of one address or client.
struct Debt {
    /// When all that are used will have come back.
    cleared: Instant,
    /// Those of them whose outcome is not known yet.
    running: u32,
}

/// An attempt under way. It stays counted unless it is [forgiven](Self::forgive).
pub(super) struct Attempt<'a> {
    attempts: &'a Attempts,
    /// Each key, with the time that one attempt of it takes to come back.
    charged: Vec<(u64, Duration)>,
    is_forgiven: bool,
}

impl Attempts {
    pub(super) fn new((count, period): (u32, Duration)) -> Self {
        Self { count, period, debts: Mutex::default(), hasher: RandomState::new() }
    }

    fn debts(&self) -> MutexGuard<'_, HashMap<u64, Debt>> {
        self.debts.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Counts an attempt before it is made, so that many at once get no more than their share.
    pub(super) async fn begin(&self, address: &str, client: Option<IpAddr>) -> Result<Attempt<'_>> {
        // One IPv6 client has a whole /64.
        let network = client.map(|client| match client.to_canonical() {
            IpAddr::V6(address) => IpAddr::from(Ipv6Addr::from_bits(address.to_bits() >> 64 << 64)),
            other => other,
        });
        let of_client =
            network.map(|network| (self.hasher.hash_one(network), self.count.saturating_mul(5)));
        let mut attempt = Attempt { attempts: self, charged: Vec::new(), is_forgiven: false };
        for (key, count) in of_client
            .into_iter()
            .chain([(self.hasher.hash_one(address.to_lowercase()), self.count)])
        {
            let price = self.period / count.max(1);
            while !self.charge(key, price)? {
                tokio::time::sleep(Duration::from_millis(20)).await;
            }
            attempt.charged.push((key, price));
        }
        Ok(attempt)
    }

    /// False if there is no room now, but would be if the attempts under way were to succeed.
    fn charge(&self, key: u64, price: Duration) -> Result<bool> {
        let (mut debts, now) = (self.debts(), Instant::now());
        if debts.len() == debts.capacity() {
            debts.retain(|_, debt| debt.running > 0 || debt.cleared > now);
        }
        let debt = debts.entry(key).or_insert(Debt { cleared: now, running: 0 });
        let cleared = debt.cleared.max(now) + price;
        match (cleared - now).checked_sub(self.period).filter(|excess| !excess.is_zero()) {
            None => (debt.cleared, debt.running) = (cleared, debt.running + 1),
            Some(_) if debt.running > 0 => return Ok(false),
            Some(wait) => return Err(Problem::too_many_attempts(wait)),
        }
        Ok(true)
    }
}

impl Attempt<'_> {
    pub(super) fn forgive(mut self) {
        self.is_forgiven = true;
    }
}

impl Drop for Attempt<'_> {
    fn drop(&mut self) {
        let mut debts = self.attempts.debts();
        for (key, price) in &self.charged {
            let Some(debt) = debts.get_mut(key) else { continue };
            debt.running -= 1;
            debt.cleared = debt
                .cleared
                .checked_sub(*price)
                .filter(|_| self.is_forgiven)
                .unwrap_or(debt.cleared);
        }
    }
}
