//! Moves a step's sends over one link into the inboxes at its end.

use std::any::Any;
use std::ops::Range;

use super::Replicas;
use super::roster::Status;
use crate::kernel::agent::Agent;
use crate::kernel::dice::Draws;
use crate::kernel::link::{LinkPlan, LinkState};
use crate::kernel::panic::Flood;
use crate::kernel::port::{Address, AnyOutbox, Envelope, Label, Outbox};
use crate::kernel::simulation::MAX_HELD;
use crate::kernel::timers::Timers;

/// Some of one port's sends, on one of its links.
pub(crate) struct Parcel<'a> {
    pub(crate) now: u64,
    pub(crate) link: usize,
    pub(crate) plan: &'a LinkPlan,
    pub(crate) state: &'a mut LinkState,
    pub(crate) outbox: &'a mut dyn AnyOutbox,
    /// Which of the outbox's messages, where they are labelled. Otherwise all are meant.
    pub(crate) messages: Range<usize>,
    pub(crate) draws: &'a mut Draws,
    pub(crate) log: Option<&'a mut Vec<SendRecord>>,
    /// The link's count of messages for each task, while a tally is kept.
    pub(crate) tally: Option<&'a mut [u64]>,
}

/// Which task sent what to whom.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct SendRecord {
    pub(crate) link: usize,
    /// An index into the sender's declared tasks.
    pub(crate) task: usize,
    pub(crate) from: Address,
    /// The replica of the link's target.
    pub(crate) to: usize,
    /// The message, if its type is `Debug`.
    pub(crate) text: Option<String>,
    pub(crate) lost: bool,
}

impl<A: Agent> Replicas<A> {
    #[inline(always)]
    pub(super) fn admit_whole(&mut self, outbox: &mut dyn AnyOutbox) -> Option<usize> {
        let outbox: &mut Outbox<A::Message> =
            (outbox as &mut dyn Any).downcast_mut().expect("`connect` checks the message type");
        // Only a port with one peer has unlabelled mail.
        let (strays, mail) = (outbox.strays, outbox.unlabelled());
        let count = mail.len();
        if count == 0 || strays > 0 || self.roster.seats[0].status == Status::Down {
            return None;
        }
        self.agents[0].inbox().admit_all(mail);
        Some(count)
    }

    pub(super) fn deliver(&mut self, mut parcel: Parcel<'_>) -> bool {
        let has_flights = parcel.state.in_flight > 0;
        if has_flights {
            self.land(&mut parcel);
        }
        let whole: bool = parcel.state.direct && !parcel.messages.is_empty();
        match whole.then(|| self.admit_whole(parcel.outbox)).flatten() {
            Some(count) => {
                parcel.state.sent += count as u64;
                true
            }
            None => self.deliver_each(parcel) || has_flights,
        }
    }

    fn deliver_each(&mut self, mut parcel: Parcel<'_>) -> bool {
        let outbox: &mut Outbox<A::Message> = (parcel.outbox as &mut dyn Any)
            .downcast_mut()
            .expect("`connect` checks the message type");
        let (replicas, mut copies): (usize, usize) = (self.agents.len(), 0);
        let (mail, labels) = outbox.sent();
        for index in parcel.messages.clone() {
            let Some(envelope) = mail.get(index) else { break };
            let (peer, task) = match labels.get(index) {
                Some(label) => (label.peer, label.task),
                None => (Label::EVERYONE, 0),
            };
            let recipients: Range<usize> =
                match (peer as usize).wrapping_sub(parcel.plan.first_peer) {
                    _ if peer == Label::EVERYONE => 0..replicas,
                    replica if replica < replicas => replica..replica + 1,
                    _ => continue,
                };
            copies += recipients.len();
            if copies > MAX_HELD {
                Flood::raise();
            }
            if let Some(sent) = parcel.tally.as_mut().and_then(|all| all.get_mut(task as usize)) {
                *sent += recipients.len() as u64;
            }
            for to in recipients {
                let fate: Option<u64> = parcel.state.fate(parcel.plan, task, parcel.draws);
                if let Some(log) = &mut parcel.log {
                    log.push(SendRecord {
                        link: parcel.link,
                        task: task as usize,
                        from: envelope.from,
                        to,
                        text: A::__show_message(&envelope.message).map(|it| format!("{it:?}")),
                        lost: fate.is_none(),
                    });
                }
                match fate {
                    None => {}
                    Some(0) => self.admit(to, envelope.clone()),
                    Some(delay) => {
                        let lane: usize = parcel.plan.lane;
                        while self.lanes.len() <= lane {
                            self.lanes.push(Timers::default());
                        }
                        self.lanes[lane].__tick(parcel.now);
                        self.lanes[lane].set(delay, (to as u32, envelope.clone()));
                        parcel.state.in_flight += 1;
                    }
                }
            }
        }
        copies > 0
    }

    /// Admits the messages whose delay is over.
    fn land(&mut self, parcel: &mut Parcel<'_>) {
        let lane: usize = parcel.plan.lane;
        if parcel.state.cut {
            parcel.state.dropped += self.lanes[lane].len() as u64;
            self.lanes[lane].clear();
        }
        self.lanes[lane].__tick(parcel.now);
        while let Some((to, envelope)) = self.lanes[lane].pop() {
            self.admit(to as usize, envelope);
        }
        parcel.state.in_flight = self.lanes[lane].len();
    }

    #[inline]
    pub(super) fn admit(&mut self, replica: usize, envelope: Envelope<A::Message>) {
        if self.roster.seats[replica].status == Status::Down {
            self.roster.counts.dropped += 1;
        } else {
            self.agents[replica].inbox().admit(envelope);
            self.roster.wake(replica);
        }
    }
}
