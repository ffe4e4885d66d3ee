//! Typed arithmetic beside plain `f64` and uom.
//!
//! The three contenders take turns within each round, in rotating order, and the figure is the
//! median of the per-round ratios, so drift in the machine's speed cancels.

use std::hint::black_box;
use std::process::ExitCode;
use std::time::Instant;
use tyr_units::{Quantity, U};
use uom::si::f64 as si;
use uom::si::{acceleration, length, mass, time, velocity};

const ELEMENTS: usize = 512;
const PASSES: usize = 100;
const ROUNDS: usize = 1501;
const LIMIT: f64 = 1.05;

/// Applies `formula` to every element of two arrays.
fn contender<A: Copy, B: Copy, R: Copy>(
    left: impl Fn(f64) -> A,
    right: impl Fn(f64) -> B,
    formula: impl Fn(A, B) -> R + Copy,
    number: impl Fn(R) -> f64,
) -> impl FnMut() -> (f64, f64) {
    let mut columns = Box::new(Columns {
        left: std::array::from_fn(|index| left(1.0 + index as f64 * 0.37)),
        right: std::array::from_fn(|index| right(2.0 + index as f64 * 0.11)),
        results: [formula(left(1.0), right(1.0)); ELEMENTS],
    });
    move || {
        let start = Instant::now();
        for _ in 0..PASSES {
            black_box(&mut *columns).fill(formula);
        }
        (start.elapsed().as_secs_f64(), columns.results.into_iter().map(&number).sum())
    }
}

/// Aligned to a page, so that every contender meets the caches in the same way.
#[repr(C, align(4096))]
struct Columns<A, B, R> {
    left: [A; ELEMENTS],
    right: [B; ELEMENTS],
    results: [R; ELEMENTS],
}

impl<A: Copy, B: Copy, R> Columns<A, B, R> {
    #[inline(never)]
    fn fill(&mut self, formula: impl Fn(A, B) -> R) {
        for ((result, left), right) in self.results.iter_mut().zip(&self.left).zip(&self.right) {
            *result = formula(*left, *right);
        }
    }
}

fn median(mut samples: Vec<f64>) -> f64 {
    samples.sort_by(f64::total_cmp);
    samples[samples.len() / 2]
}

/// Takes the `f64`, Tyr and uom contenders, prints a row and returns Tyr's ratio.
fn race(name: &str, contenders: [&mut dyn FnMut() -> (f64, f64); 3]) -> f64 {
    let mut rounds = vec![[(0.0, 0.0); 3]; ROUNDS];
    for (number, round) in rounds.iter_mut().enumerate() {
        for turn in (number..number + 3).map(|turn| turn % 3) {
            round[turn] = contenders[turn]();
        }
        let agree = round.iter().all(|(_, answer)| (answer / round[0].1 - 1.0).abs() < 1e-12);
        assert!(agree, "{name}: the contenders computed different things");
    }
    let ratio = |turn: usize| median(rounds.iter().map(|it| it[turn].0 / it[0].0).collect());
    let nanos =
        median(rounds.iter().map(|it| it[0].0).collect()) * 1e9 / (ELEMENTS * PASSES) as f64;
    println!("{name:<24}{nanos:>9.3} ns{:>9.3}x{:>9.3}x", ratio(1), ratio(2));
    ratio(1)
}

fn energy() -> f64 {
    race(
        "m*v*v/2",
        [
            &mut contender(|x| x, |x| x, |m, v| 0.5 * m * v * v, |x| x),
            &mut contender(
                <U!("kg")>::new,
                <U!("m/s")>::new,
                |m, v| (0.5 * m * v * v).to(U!("J")),
                Quantity::value,
            ),
            &mut contender(
                si::Mass::new::<mass::kilogram>,
                si::Velocity::new::<velocity::meter_per_second>,
                |m, v| 0.5 * m * v * v,
                |energy| energy.value,
            ),
        ],
    )
}

fn motion() -> f64 {
    const PULL: U!("m/s2") = Quantity::new(9.81);
    let pull = || si::Acceleration::new::<acceleration::meter_per_second_squared>(9.81);
    race(
        "d/t + g*t",
        [
            &mut contender(|x| x, |x| x, |d, t| d / t + 9.81 * t, |x| x),
            &mut contender(
                <U!("m")>::new,
                <U!("s")>::new,
                |d, t| d / t + PULL * t,
                Quantity::value,
            ),
            &mut contender(
                si::Length::new::<length::meter>,
                si::Time::new::<time::second>,
                |d, t| d / t + pull() * t,
                |speed| speed.value,
            ),
        ],
    )
}

/// A race over two lengths. uom holds metres, so it converts once, before the clock starts.
macro_rules! lengths {
    ($name:literal, $right:literal $uom:ident, $plain:expr, $typed:expr) => {
        race(
            $name,
            [
                &mut contender(|x| x, |x| x, $plain, |x| x),
                &mut contender(<U!("m")>::new, <U!($right)>::new, $typed, Quantity::value),
                &mut contender(
                    si::Length::new::<length::meter>,
                    si::Length::new::<length::$uom>,
                    $typed,
                    |length| length.value,
                ),
            ],
        )
    };
}

fn main() -> ExitCode {
    println!("{:<24}{:>12}{:>10}{:>10}", "formula", "f64", "tyr", "uom");
    let ratios = [
        energy(),
        motion(),
        lengths!("sqrt(x*x + y*y)", "m" meter,
            |x, y| (x * x + y * y).sqrt(),
            |x, y| (x * x + y * y).sqrt()
        ),
        lengths!("m + km", "km" kilometer, |x, y| x + y * 1000.0, |x, y| x + y),
    ];
    // Not held to the limit: the plain version rounds twice, which is less work.
    lengths!("m + ft, rounded once", "ft" foot, |x, y| x + y * 0.3048, |x, y| x + y);

    if ratios.iter().any(|&ratio| ratio > LIMIT) {
        eprintln!("typed arithmetic took more than {LIMIT} times as long as f64");
        return ExitCode::FAILURE;
    }
    ExitCode::SUCCESS
}
