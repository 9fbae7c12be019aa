//! Which workers are free, and when the others finish.

use std::collections::VecDeque;

use super::agenda::{Agenda, Chore};
use super::sharing::Sharing;
use crate::parts::clock::{NEVER, Nanos};
use crate::parts::message::Job;

/// One step's stretch of time, and how fast work goes in it: 1 as usual, 0 in an outage.
#[derive(Clone, Copy, Debug)]
pub(super) struct Pace {
    pub(super) start: Nanos,
    pub(super) end: Nanos,
    pub(super) speed: f64,
}

impl Pace {
    /// When `work` begun at `from` is done, if the speed is back to 1 after this step.
    #[inline]
    fn finish(&self, from: Nanos, work: Nanos) -> Nanos {
        if self.speed == 1.0 || from >= self.end {
            return from + work;
        }
        let possible: Nanos = ((self.end - from) as f64 * self.speed).round() as Nanos;
        match work < possible {
            true => from + (work as f64 / self.speed) as Nanos,
            false => self.end + (work - possible),
        }
    }
}

#[derive(Clone, Debug)]
pub(super) struct Workers {
    count: usize,
    never_used: usize,
    /// Since when each of the other free workers has been free. A job starts at that instant and
    /// not at the next step, so capacity does not depend on the step length.
    free_since: VecDeque<Nanos>,
    /// In virtual time, if cores are shared.
    running: Agenda,
    /// All the work that has been started.
    started: Nanos,
    /// The times at which workers were freed, less those at which they were taken. It wraps around.
    spans: Nanos,
    sharing: Option<Sharing>,
}

impl Workers {
    pub(super) fn new(count: usize, cores: Option<usize>) -> Self {
        let (free_since, running) = (VecDeque::new(), Agenda::default());
        let sharing = cores.filter(|cores| *cores < count).map(Sharing::new);
        Self { count, never_used: count, free_since, running, started: 0, spans: 0, sharing }
    }

    /// Frees every worker, and gives the jobs that were in progress.
    pub(super) fn clear(&mut self) -> Vec<Job> {
        (self.never_used, self.started) = (self.count, 0);
        self.free_since.clear();
        self.sharing.iter_mut().for_each(|sharing| sharing.worked = 0);
        std::iter::from_fn(|| self.running.pop()).map(|(_, (job, _))| job).collect()
    }

    /// Stops each job in progress for which `when` gives a time, and frees its worker then.
    pub(super) fn stop(&mut self, when: impl Fn(&Job) -> Option<Nanos>) {
        self.running.retain(|done, job| {
            let Some(at) = when(job) else { return true };
            self.started = self.started.wrapping_sub(done.saturating_sub(at));
            self.spans = self.spans.wrapping_add(at);
            self.free_since.push_back(at);
            false
        });
    }

    /// How many are working or blocked.
    #[inline]
    pub(super) fn taken(&self) -> usize {
        self.count - self.never_used - self.free_since.len()
    }

    #[inline]
    pub(super) fn any_free(&self) -> bool {
        self.taken() < self.count
    }

    /// When a free worker could start on a request that came `at`.
    #[inline]
    pub(super) fn earliest(&self, at: Nanos) -> Nanos {
        match self.free_since.front() {
            Some(since) if self.never_used == 0 => at.max(*since),
            _ => at,
        }
    }

    /// Gives `job` to the worker that `earliest` found.
    #[inline]
    pub(super) fn start(&mut self, job: Chore, from: Nanos, work: Nanos, pace: &Pace) {
        match self.free_since.front() {
            Some(since) if *since <= from => _ = self.free_since.pop_front(),
            _ => self.never_used -= 1,
        }
        self.spans = self.spans.wrapping_sub(from);
        self.go_on(job, from, work, pace);
    }

    /// Has the worker that holds `job` do so much `work` on it.
    #[inline]
    pub(super) fn go_on(&mut self, job: Chore, from: Nanos, work: Nanos, pace: &Pace) {
        self.started = self.started.wrapping_add(work);
        let done = match &self.sharing {
            None => pace.finish(from, work),
            Some(sharing) => sharing.finish(from, work, self.running.len()),
        };
        self.running.push(done, job);
    }

    /// The next job to be done before `time`, with when. Its worker stays taken until `release`.
    #[inline]
    pub(super) fn done_before(&mut self, time: Nanos) -> Option<(Chore, Nanos)> {
        let next = self.running.next();
        let at = match &mut self.sharing {
            Some(sharing) => {
                sharing.run(self.running.len(), (next != NEVER).then_some(next), time)?
            }
            None if next < time => next,
            None => return None,
        };
        self.running.pop().map(|(_, job)| (job, at))
    }

    /// At full speed nothing changes before this, unless a job starts.
    #[inline]
    pub(super) fn next_event(&self) -> Nanos {
        if self.sharing.is_some() { 0 } else { self.running.next() }
    }

    #[inline]
    pub(super) fn release(&mut self, at: Nanos) {
        self.spans = self.spans.wrapping_add(at);
        self.free_since.push_back(at);
    }

    /// Begins a step. Work in progress keeps to its pace, so a slowdown ends when its shock does.
    #[inline]
    pub(super) fn keep_to(&mut self, pace: &Pace) {
        if let Some(sharing) = &mut self.sharing {
            sharing.speed = pace.speed;
        } else if pace.speed != 1.0 {
            self.running.postpone(|done| pace.finish(pace.start, done.saturating_sub(pace.start)));
        }
    }

    /// For how long workers have been taken by `time`, or shared cores at work. It wraps around.
    pub(super) fn busy_time(&self, time: Nanos) -> Nanos {
        let taken = self.spans.wrapping_add(time.wrapping_mul(self.taken() as u64));
        self.sharing.as_ref().map_or(taken, |sharing| sharing.worked)
    }

    /// All the work done by `time`, the end of a step. It wraps around.
    pub(super) fn work_done(&self, time: Nanos) -> Nanos {
        if let Some(sharing) = &self.sharing {
            return sharing.worked;
        }
        let left = self.running.times().map(|done| done.saturating_sub(time));
        left.fold(self.started, Nanos::wrapping_sub)
    }
}
