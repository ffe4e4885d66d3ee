//! The primary is killed, again and again.

use crate::audit::{Mirror, audit};
use crate::bank::{self, Ledger, busy, progress};
use crate::replica_set::ReplicaSet;

#[tokio::test(flavor = "multi_thread")]
async fn no_acknowledged_write_is_lost_or_repeated_when_primaries_die() {
    let _turn = crate::MACHINE.lock().await;
    let mut set = ReplicaSet::start().await;
    let (db, ledger) = (bank::connect(&set.uri()).await, Ledger::default());
    bank::found(&db).await;
    let (mirrors, kills) = (Mirror::both(&db).await, crate::scaled(3));
    busy(&db, &ledger, async {
        for _ in 0..kills {
            progress(&ledger, 30).await;
            let primary = set.settled_primary().await;
            set.nodes[primary].kill();
            progress(&ledger, 30).await;
            set.nodes[primary].revive();
        }
        set.settled_primary().await;
    })
    .await;
    audit(&db, &ledger, &format!("{kills} primaries killed")).await;
    for mirror in mirrors {
        mirror.converge().await;
    }
}
