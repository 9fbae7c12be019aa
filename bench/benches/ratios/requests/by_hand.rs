//! One FIFO service with Poisson arrivals, exponential work, timeouts and retries, as a plain
//! event loop. It measures nothing but the requests that were answered.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use rand_distr::{Distribution, Exp1};
use rand_xoshiro::Xoshiro256PlusPlus;
use rand_xoshiro::rand_core::SeedableRng;

use super::{ATTEMPTS, SERVICE_TIME, TIMEOUT, Work};

/// An attempt is named by its place among all that were made.
type Attempt = u32;
/// Enough to tell apart the attempts that are open at once. The rest hold nearly five hours.
const BITS: u32 = 20;
const LOW: Attempt = (1 << BITS) - 1;

pub fn answered(Work { rate, workers, seconds }: Work) -> u64 {
    let mut chance = Xoshiro256PlusPlus::seed_from_u64(0);
    let mut draw = |mean: f64| (mean * Distribution::<f64>::sample(&Exp1, &mut chance)) as i64;
    let (gap, work) = (1e9 / rate, SERVICE_TIME.as_nanos() as f64);
    let (timeout, end) = (TIMEOUT.as_nanos() as i64, (seconds * 1e9) as i64);

    // The time at which each is done, above the low bits of its name.
    let mut running = BinaryHeap::<Reverse<u64>>::new();
    let entry =
        |done: i64, attempt: Attempt| Reverse((done as u64) << BITS | u64::from(attempt & LOW));
    let mut waiting = VecDeque::<Attempt>::new();
    // From attempt `oldest` on: when each times out, and its number, which is 0 once it is answered.
    let mut open = VecDeque::<(i64, u32)>::new();
    let (mut oldest, mut arrival, mut answered): (Attempt, _, _) = (0, draw(gap), 0);
    loop {
        let done = running.peek().map_or(i64::MAX, |next| (next.0 >> BITS) as i64);
        let expiry = open.front().map_or(i64::MAX, |next| next.0);
        let now = arrival.min(done).min(expiry);
        if now >= end {
            return answered;
        }
        if now == done {
            let attempt = running.pop().expect("one is done").0 as Attempt;
            if let Some((_, number)) = open.get_mut((attempt.wrapping_sub(oldest) & LOW) as usize) {
                (*number, answered) = (0, answered + 1);
            }
            if let Some(next) = waiting.pop_front() {
                running.push(entry(now + draw(work), next));
            }
            while open.front().is_some_and(|(_, number)| *number == 0) {
                open.pop_front();
                oldest += 1;
            }
            continue;
        }
        let number = if now == arrival {
            arrival += draw(gap);
            1
        } else {
            oldest += 1;
            match open.pop_front() {
                Some((_, number @ 1..ATTEMPTS)) => number + 1,
                _ => continue,
            }
        };
        let attempt = oldest + open.len() as Attempt;
        open.push_back((now + timeout, number));
        match running.len() < workers {
            true => running.push(entry(now + draw(work), attempt)),
            false => waiting.push_back(attempt),
        }
    }
}
