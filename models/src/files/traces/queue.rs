//! A service's workers and its time for a request, from spans that include the wait for a worker.
//!
//! Given a number of workers and when the earlier requests were done, a FIFO queue says how long a
//! request must have waited. The right number leaves a rest that no longer depends on the queue,
//! and so varies least. Every number that fits nearly as well is kept, so a service that never
//! queued has only a lower bound.
//!
//! Shared cores, several queues, or requests that skip the queue fit no number. The rest then still
//! grows with the requests in progress, and neither that bound nor its mean can be trusted.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::span::Nanos;

/// With fewer samples than this, a mean is not known.
pub(super) const FEW: usize = 30;
/// The workers are fitted to so many jobs in a row, those that took longest.
const WINDOW: usize = 3_000;
/// The most that one job counts against a fit, in variances, so that no stray job decides it.
const CAP: f64 = 9.0;
/// A fit that is worse than the best by this many variances is ruled out.
const RULED_OUT: f64 = 40.0;
/// Timers and schedulers blur a time by this much, in nanoseconds and as a share.
const BLUR: (f64, f64) = (1e6, 0.05);
/// Work depends on the crowd if that adds this share to it, and so many standard errors.
const CROWDED: (f64, f64) = (0.1, 4.0);
/// A job is a stream if it lasts so long, and so many times the median.
const STREAM: (Nanos, Nanos) = (10_000_000_000, 100);

/// One visit.
#[derive(Clone, Copy, Debug)]
pub(super) struct Job {
    pub(super) start: Nanos,
    /// The part of its length in which it waited for no call.
    pub(super) own: Nanos,
    pub(super) length: Nanos,
    pub(super) instance: u32,
}

pub(super) struct Fit {
    pub(super) jobs: usize,
    pub(super) streams: usize,
    /// The most that were seen to run at one time.
    pub(super) replicas: usize,
    /// For each replica. Nothing bounds them from above unless requests queued.
    pub(super) least_workers: usize,
    pub(super) most_workers: Option<usize>,
    /// Workers were seen to be held while they called.
    pub(super) is_blocking: bool,
    pub(super) waited: usize,
    /// Each job's work in seconds, in order of size.
    pub(super) work: Vec<f64>,
    pub(super) mean: f64,
    /// The mean work of those that found it emptiest, if the others waited in a way that fits no queue.
    pub(super) uncrowded: Option<f64>,
}

/// A guess at a service.
#[derive(Clone, Copy)]
struct Pool {
    workers: usize,
    is_blocking: bool,
}

/// `is_whole` says that `jobs` are all that the service did, and no sample.
pub(super) fn fit(mut jobs: Vec<Job>, is_whole: bool) -> Option<Fit> {
    let (all, mut lengths) = (jobs.len(), Vec::from_iter(jobs.iter().map(|job| job.length)));
    let median = *lengths.select_nth_unstable(all.checked_sub(1)? / 2).1;
    jobs.retain(|job| job.length <= STREAM.0.max(median.saturating_mul(STREAM.1)));
    jobs.sort_unstable_by_key(|job| (job.instance, job.start));
    let window = busiest(&jobs);
    let plenty = Pool { workers: usize::MAX, is_blocking: false };
    let (best, least_workers, most_workers) =
        if is_whole { choose(window) } else { (plenty, 1, None) };
    let best = if most_workers.is_some() { best } else { plenty };
    let mut work = best.work(&jobs);
    let waited = jobs.iter().zip(&work).filter(|(job, work)| **work < job.own as f64).count();
    let limit = longest_outside_a_stall(&jobs, &work);
    let crowds = best.crowds(&jobs).into_iter().zip(work.iter().copied());
    let uncrowded =
        is_whole.then(|| uncrowded(crowds.filter(|it| it.1 <= limit).collect())).flatten();
    work.retain(|it| *it <= limit);
    let mean = work.iter().sum::<f64>() / work.len() as f64 / 1e9;
    // Its quantiles need no more than a few thousand.
    work = Vec::from_iter(
        work.iter().step_by(work.len().div_ceil(10_000)).map(|it| it.max(0.0) / 1e9),
    );
    work.sort_unstable_by(f64::total_cmp);
    Some(Fit {
        jobs: jobs.len(),
        streams: all - jobs.len(),
        replicas: replicas(&jobs),
        is_blocking: best.is_blocking,
        least_workers,
        most_workers,
        waited,
        work,
        mean,
        uncrowded,
    })
}

/// The best fit, and the least and the most workers that are not ruled out.
fn choose(jobs: &[Job]) -> (Pool, usize, Option<usize>) {
    let calls = jobs.iter().any(|job| job.own < job.length);
    let mut fits = Vec::new();
    for is_blocking in [false, true].into_iter().take(1 + usize::from(calls)) {
        // Every number up to 40, and then steps of a twentieth, until nothing waits.
        for workers in std::iter::successors(Some(1), |it| Some(it + (it / 20).max(1))) {
            let pool = Pool { workers, is_blocking };
            let work = pool.work(jobs);
            let waits = jobs.iter().zip(&work).any(|(job, work)| *work < job.own as f64);
            fits.push((pool, work, waits));
            if !waits {
                break;
            }
        }
    }
    let spread = fits.iter().map(|(_, work, _)| deviation(work)).fold(f64::INFINITY, f64::min);
    let losses = Vec::from_iter(fits.iter().map(|(_, work, _)| loss(work, spread)));
    let least = |is_blocking: bool| {
        let own = (0..fits.len()).filter(|at| fits[*at].0.is_blocking == is_blocking);
        own.min_by(|a, b| losses[*a].total_cmp(&losses[*b]))
    };
    let free = least(false).unwrap_or(0);
    let best = least(true).filter(|held| losses[*held] + RULED_OUT < losses[free]).unwrap_or(free);
    let kept = Vec::from_iter((0..fits.len()).filter(|at| losses[*at] <= losses[best] + RULED_OUT));
    // The truth may lie between a number that was tried and the next.
    let workers = |at: usize| fits[at].0.workers;
    let least = kept.iter().map(|at| if workers(*at) == 1 { 1 } else { workers(at - 1) + 1 }).min();
    let most =
        kept.iter().try_fold(0, |most, at| fits[*at].2.then(|| most.max(workers(at + 1) - 1)));
    (fits[best].0, least.unwrap_or(1), most)
}

impl Pool {
    /// Each job's own time, less what it would have waited for these workers.
    fn work(self, jobs: &[Job]) -> Vec<f64> {
        // When each worker is free.
        let (mut free, mut all) = (BinaryHeap::new(), Vec::with_capacity(jobs.len()));
        for replica in jobs.chunk_by(|a, b| a.instance == b.instance) {
            free.clear();
            for job in replica {
                while free.peek().is_some_and(|Reverse(at)| *at <= job.start) {
                    free.pop();
                }
                let first = (free.len() >= self.workers).then(|| free.pop()).flatten();
                let begins = first.map_or(job.start, |Reverse(at)| at);
                free.push(Reverse(self.done(job).max(begins)));
                all.push((job.own - (begins - job.start)) as f64);
            }
        }
        all
    }

    /// How many others each job found at its replica.
    fn crowds(self, jobs: &[Job]) -> Vec<usize> {
        let (mut there, mut all) = (BinaryHeap::new(), Vec::with_capacity(jobs.len()));
        for job in jobs {
            while there.peek().is_some_and(|Reverse(end)| *end <= (job.instance, job.start)) {
                there.pop();
            }
            all.push(there.len());
            there.push(Reverse((job.instance, self.done(job))));
        }
        all
    }

    fn done(self, job: &Job) -> Nanos {
        job.start + if self.is_blocking { job.length } else { job.own }
    }
}

/// Of `jobs`, each a crowd and its work, the mean seconds of the least crowded quarter, if the most
/// crowded took clearly longer.
fn uncrowded(mut jobs: Vec<(usize, f64)>) -> Option<f64> {
    jobs.sort_by_key(|(crowd, _)| *crowd);
    let [few, many] = [jobs.get(jobs.len() / 4)?.0, jobs[jobs.len() * 3 / 4].0];
    let summary = |jobs: &[(usize, f64)]| {
        let centre = mean(jobs.iter().map(|it| it.1));
        (centre, mean(jobs.iter().map(|it| (it.1 - centre).powi(2))) / jobs.len() as f64)
    };
    let quiet = &jobs[..jobs.partition_point(|it| it.0 <= few)];
    let busy = &jobs[jobs.partition_point(|it| it.0 < many).max(quiet.len())..];
    let [(low, low_error), (high, high_error)] = [quiet, busy].map(summary);
    let least = (BLUR.0 + CROWDED.0 * low).max(CROWDED.1 * (low_error + high_error).sqrt());
    (busy.len() >= FEW && high - low > least).then_some(low / 1e9)
}

fn mean(values: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = values.len() as f64;
    values.sum::<f64>() / count
}

/// How much `work` varies, by a measure that one stray job hardly moves.
fn deviation(work: &[f64]) -> f64 {
    let centre = mean(work.iter().copied());
    1.25 * mean(work.iter().map(|it| (it - centre).abs()))
}

/// How badly `work` fits one distribution of about this `spread`. Work of less than no time is a
/// request that was done before its turn.
fn loss(work: &[f64], spread: f64) -> f64 {
    let mut centre = mean(work.iter().copied());
    let spread = spread.max(BLUR.0 + BLUR.1 * centre.abs());
    for _ in 0..3 {
        centre += mean(work.iter().map(|it| (it - centre).clamp(-3.0 * spread, 3.0 * spread)));
    }
    let cost = |work: &f64| match *work < -BLUR.0 {
        true => 2.0 * CAP,
        false => ((work - centre) / spread).powi(2).min(CAP),
    };
    work.iter().map(cost).sum()
}

fn busiest(jobs: &[Job]) -> &[Job] {
    let time = |jobs: &&[Job]| jobs.iter().map(|job| i128::from(job.own)).sum::<i128>();
    let windows = jobs.windows(WINDOW).step_by(WINDOW / 2).chain(jobs.rchunks(WINDOW).take(1));
    windows.max_by_key(time).unwrap_or(jobs)
}

/// A few very long jobs do not count if all were under way at one time, as in a pause.
fn longest_outside_a_stall(jobs: &[Job], work: &[f64]) -> f64 {
    let limit = 8.0 * mean(work.iter().copied());
    let long =
        Vec::from_iter(jobs.iter().zip(work).filter(|(_, work)| **work > limit).map(|it| it.0));
    let last_start = long.iter().map(|job| job.start).max();
    let is_stall = long.len() * 100 < jobs.len()
        && last_start < long.iter().map(|job| job.start + job.length).min();
    if is_stall { limit } else { f64::INFINITY }
}

/// The most instances at work at one time, as replicas come and go.
fn replicas(jobs: &[Job]) -> usize {
    let lives = jobs.chunk_by(|a, b| a.instance == b.instance);
    let mut changes =
        Vec::from_iter(lives.flat_map(|it| [(it[0].start, 1), (it[it.len() - 1].start + 1, -1)]));
    changes.sort_unstable();
    let alive = changes.iter().scan(0, |alive, (_, change)| {
        *alive += change;
        Some(*alive)
    });
    alive.max().unwrap_or(1) as usize
}
