//! Interleaved rounds, their medians, and the check that all contenders did the same work.

use std::fmt::Display;
use std::time::{Duration, Instant};

use futures_util::future::LocalBoxFuture;

use crate::Result;

/// One run of one contender.
pub struct Lap {
    pub time: Duration,
    /// Of its result. Every contender must give the same in each round.
    pub digest: u32,
}

/// Times `work`. Looking at its result and dropping that are not counted.
pub async fn timed<T>(work: impl Future<Output = Result<T>>) -> Result<(Duration, T)> {
    let start = Instant::now();
    let result = work.await?;
    Ok((start.elapsed(), result))
}

/// FNV-1a, since the peers must compute it too.
pub fn digest(lines: impl IntoIterator<Item = String>) -> u32 {
    let bytes = lines.into_iter().flat_map(String::into_bytes);
    bytes.fold(0x811c_9dc5, |hash, byte| (hash ^ u32::from(byte)).wrapping_mul(0x0100_0193))
}

trait Contender {
    fn lap(&mut self) -> LocalBoxFuture<'_, Result<Lap>>;
}

impl<F: AsyncFnMut() -> Result<Lap>> Contender for F {
    fn lap(&mut self) -> LocalBoxFuture<'_, Result<Lap>> {
        Box::pin(self())
    }
}

#[derive(Clone, Copy)]
pub enum Report {
    Text,
    /// Standard output holds the comparisons alone, and the text goes to standard error.
    Json,
}

impl Report {
    pub fn say(self, text: impl Display) {
        match self {
            Self::Text => println!("{text}"),
            Self::Json => eprintln!("{text}"),
        }
    }

    /// Starts a race, with Tyr's part in it.
    pub fn race<'a>(
        self,
        workload: &'static str,
        ours: impl AsyncFnMut() -> Result<Lap> + 'a,
    ) -> Race<'a> {
        Race { report: self, workload, contenders: Vec::new() }.against("tyr", ours)
    }
}

#[must_use]
pub struct Race<'a> {
    report: Report,
    workload: &'static str,
    contenders: Vec<(&'static str, Box<dyn Contender + 'a>)>,
}

impl<'a> Race<'a> {
    pub fn against(
        mut self,
        name: &'static str,
        lap: impl AsyncFnMut() -> Result<Lap> + 'a,
    ) -> Self {
        self.contenders.push((name, Box::new(lap)));
        self
    }

    /// Runs one round to warm up, and then `rounds`. Each starts with another contender.
    pub async fn run(mut self, rounds: usize) -> Result {
        let count = self.contenders.len();
        let mut times = vec![Vec::new(); count];
        for round in 0..=rounds {
            let mut agreed = None;
            for at in (0..count).map(|turn| (round + turn) % count) {
                let (name, contender) = &mut self.contenders[at];
                let lap = contender.lap().await?;
                if *agreed.get_or_insert(lap.digest) != lap.digest {
                    return Err(format!("{name} gave another result in {}", self.workload).into());
                }
                times[at].extend((round > 0).then_some(lap.time.as_secs_f64() * 1e3));
            }
        }
        times.iter_mut().for_each(|times| times.sort_by(f64::total_cmp));
        let workload = self.workload;
        for (at, (name, _)) in self.contenders.iter().enumerate() {
            let [low, median, high] = [0.25, 0.5, 0.75].map(|part| quantile(&times[at], part));
            let ratio = quantile(&times[0], 0.5) / median;
            let shown = if at == 0 { String::new() } else { format!("  ratio {ratio:.3}") };
            self.report.say(format!(
                "{workload:<23}{name:<12}{median:>10.2} ms  ({low:.2} to {high:.2}){shown}"
            ));
            if let (Report::Json, 1..) = (self.report, at) {
                println!(
                    "{}",
                    serde_json::json!({ "workload": workload, "against": name, "ratio": ratio })
                );
            }
        }
        Ok(())
    }
}

pub fn quantile<T: Copy>(sorted: &[T], part: f64) -> T {
    sorted[((sorted.len() - 1) as f64 * part).round() as usize]
}
