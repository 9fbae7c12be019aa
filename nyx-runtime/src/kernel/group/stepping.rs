//! Runs and samples a group's replicas, and passes by the blocks of them that are idle.

use super::Replicas;
use super::roster::{BLOCK, Status, add_potential, members};
use crate::kernel::agent::Agent;
use crate::kernel::context::{Context, Ledger, Place};
use crate::kernel::port::{Address, Ports};
use crate::kernel::system::GroupPlan;

type Out<A> = <<A as Agent>::Ports as Ports>::Outboxes;

impl<A: Agent> Replicas<A> {
    /// Runs one replica's `main`, and returns the step until which it is idle.
    #[inline(always)]
    pub(super) fn step_one(
        &mut self,
        replica: usize,
        now: u64,
        out: &mut Out<A>,
        ledger: &mut Ledger,
    ) -> u64 {
        let seat = &mut self.roster.seats[replica];
        if seat.status == Status::Down {
            return u64::MAX;
        }
        let held_back =
            if ledger.held_back.0 == ledger.place.group { ledger.held_back.1 } else { 0 };
        (ledger.place.replica, ledger.place.task) = (replica, Place::RESOURCES);
        let mut cx = Context {
            now,
            address: Address(self.roster.first_address + replica as u32),
            replicas: self.agents.len(),
            restarted: seat.status == Status::Restarting,
            suspended: seat.suspended | held_back,
            attended: seat.suspended | held_back | ledger.traced,
            scales: seat.scales.as_deref().unwrap_or_default(),
            stream: &mut self.roster.streams[replica],
            shortages: &mut self.roster.shortages,
            ledger,
        };
        let agent = &mut self.agents[replica];
        agent.step(out, &mut cx);
        seat.status = Status::Up;
        agent.__wakes_at()
    }

    #[inline(never)]
    pub(super) fn step_all(&mut self, now: u64, out: &mut Out<A>, ledger: &mut Ledger) -> u64 {
        let (replicas, mut soonest) = (self.agents.len(), u64::MAX);
        for block in 0..replicas.div_ceil(BLOCK) {
            let mut wakes_at = self.roster.blocks.get(block).map_or(0, |block| block.wakes_at);
            if wakes_at <= now {
                wakes_at = u64::MAX;
                for replica in members(block, replicas) {
                    wakes_at = wakes_at.min(self.step_one(replica, now, out, ledger));
                }
                if let Some(block) = self.roster.blocks.get_mut(block) {
                    (block.wakes_at, block.sampled) = (wakes_at, false);
                }
            }
            soonest = soonest.min(wakes_at);
        }
        soonest
    }

    #[inline]
    pub(super) fn sample_into(&mut self, plan: &GroupPlan, row: &mut [f64]) -> usize {
        // A lone agent with no measures of the group, as most are, has only its own to write.
        let ([agent], true) = (&mut self.agents[..], self.recipe.measured_by.is_empty()) else {
            return self.sample_all(plan, row);
        };
        let watched = &mut row[..A::__WATCHES.unwrap_or(plan.declaration.watches.len())];
        watched.fill(0.0);
        agent.watch(watched);
        if let (Some(_), Some(potential)) = (plan.potential, row.last_mut()) {
            *potential = agent.potential();
        }
        agent.__held()
    }

    #[inline(never)]
    fn sample_all(&mut self, plan: &GroupPlan, row: &mut [f64]) -> usize {
        let own: usize = plan.declaration.watches.len();
        let (potential, held) = self.roster.sample(&mut row[..own], &mut |members, sums, sum| {
            let mut held = 0;
            for agent in &mut self.agents[members] {
                agent.watch(sums);
                add_potential(sum, agent.potential());
                held += agent.__held();
            }
            held
        });
        for index in 0..self.recipe.watches.len() {
            row[own + index] = self.recipe.watches[index](&self.agents);
        }
        if let Some(column) = plan.potential {
            row[column - plan.columns.start] = match &self.recipe.potential {
                Some(measure) => measure(&self.agents),
                None => potential,
            };
        }
        held
    }
}
