//! The limit on attempts to sign in.

use std::hash::{BuildHasher, RandomState};
use std::net::{IpAddr, Ipv6Addr};
use std::num::NonZeroU32;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use governor::clock::Clock;
use governor::{DefaultKeyedRateLimiter, Quota, RateLimiter};

/// How many attempts pass between two sweeps of the keys that have recovered.
const SWEEP: usize = 1024;

pub(super) struct Attempts {
    by_address: DefaultKeyedRateLimiter<u64>,
    by_client: DefaultKeyedRateLimiter<u64>,
    hasher: RandomState,
    made: AtomicUsize,
}

impl Attempts {
    pub(super) fn new((count, period): (u32, Duration)) -> Self {
        let limiter = |count: u32| {
            let count = NonZeroU32::new(count).unwrap_or(NonZeroU32::MIN);
            RateLimiter::keyed(
                Quota::with_period(period / count.get())
                    .unwrap_or(Quota::per_second(count))
                    .allow_burst(count),
            )
        };
        Self {
            by_address: limiter(count),
            by_client: limiter(count.saturating_mul(5)),
            hasher: RandomState::new(),
            made: AtomicUsize::new(0),
        }
    }

    /// Counts one attempt. An error is how long to wait.
    pub(super) fn count(&self, address: &str, client: Option<IpAddr>) -> Result<(), Duration> {
        if self.made.fetch_add(1, Ordering::Relaxed).is_multiple_of(SWEEP) {
            self.by_address.retain_recent();
            self.by_client.retain_recent();
        }
        // One IPv6 client has a whole /64.
        let network = client.map(|client| match client.to_canonical() {
            IpAddr::V6(address) => Ipv6Addr::from_bits(address.to_bits() >> 64 << 64).into(),
            other => other,
        });
        let keys = network
            .map(|network: IpAddr| (&self.by_client, self.hasher.hash_one(network)))
            .into_iter();
        keys.chain([(&self.by_address, self.hasher.hash_one(address.to_lowercase()))]).try_for_each(
            |(limiter, key)| {
                limiter.check_key(&key).map_err(|wait| wait.wait_time_from(limiter.clock().now()))
            },
        )
    }
}
