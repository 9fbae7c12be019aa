//! Typed ports, and the outboxes that hold a step's sends until they are delivered.

use std::any::Any;
use std::marker::PhantomData;
use std::ops::Range;

use super::context::{Context, Ledger};
use super::panic::Flood;
use super::simulation::MAX_HELD;

/// Who sent a message: one replica of one agent. `send_to` takes it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Address(pub(crate) u32);

impl Address {
    /// The sender of injected messages. What is sent to it is dropped.
    pub(crate) const OUTSIDE: Self = Self(u32::MAX);
    /// The sender before any message has been taken.
    pub(crate) const NOBODY: Self = Self(u32::MAX - 1);
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Envelope<M> {
    pub(crate) from: Address,
    pub(crate) message: M,
}

/// One agent's port for messages of type `M`, as [`Builder::connect`](crate::Builder::connect)
/// takes it. A [`Handle`](crate::Handle) has each port as a field.
#[derive(Debug)]
pub struct Port<M> {
    pub(crate) group: usize,
    pub(crate) index: usize,
    message: PhantomData<fn(M) -> M>,
}

impl<M> Port<M> {
    #[doc(hidden)]
    pub fn __new(group: usize, index: usize) -> Self {
        Self { group, index, message: PhantomData }
    }
}

impl<M> Clone for Port<M> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<M> Copy for Port<M> {}

/// An agent's ports. Tuples of up to twelve [`Port`]s implement it.
pub trait Ports: Copy + Send + Sync + 'static {
    /// A tuple with an [`Outbox`] for each port.
    type Outboxes: Outboxes;

    #[doc(hidden)]
    fn __of(group: usize) -> Self;
}

/// Where a labelled message goes, and what sent it.
#[derive(Clone, Copy, Debug)]
pub struct Label {
    /// An index among the port's peers, or one of the constants here.
    pub(crate) peer: u32,
    pub(crate) task: u32,
    pub(crate) serial: u64,
}

impl Label {
    pub(crate) const EVERYONE: u32 = u32::MAX;
}

/// Who a message can be sent to: a peer's index, or an [`Address`].
#[diagnostic::on_unimplemented(
    message = "`{Self}` does not name a recipient",
    label = "write a peer's index (a `usize`) or an `Address`"
)]
pub trait Recipient: Copy {
    /// The index among the peers of `route`, or `None` for the world outside the model.
    #[doc(hidden)]
    fn __peer(self, route: &Route) -> Option<usize>;
}

impl Recipient for usize {
    #[inline]
    fn __peer(self, route: &Route) -> Option<usize> {
        let Route { name, peers, .. } = *route;
        assert!(self < peers, "port `{name}` has {peers} peers, so there is no peer {self}");
        Some(self)
    }
}

impl Recipient for Address {
    #[inline]
    fn __peer(self, route: &Route) -> Option<usize> {
        let mut first: usize = 0;
        for addresses in &route.addresses {
            if addresses.contains(&self.0) {
                return Some(first + (self.0 - addresses.start) as usize);
            }
            first += addresses.len();
        }
        assert!(self != Self::NOBODY, "there is no sender, as no message was taken in this step");
        let name: &str = route.name;
        assert!(self == Self::OUTSIDE, "port `{name}` is not connected to the sender");
        None
    }
}

/// What a port is connected to. Its peers are the replicas of each target, in order of connection.
#[derive(Clone, Debug, Default)]
pub struct Route {
    pub(crate) name: &'static str,
    pub(crate) addresses: Vec<Range<u32>>,
    pub(crate) peers: usize,
    /// Another port of the same agent leads to one of the same inboxes.
    pub(crate) shares_a_target: bool,
}

/// One port's sends in the current step.
#[derive(Debug)]
pub struct Outbox<M> {
    /// Sends that need no label, as far as it has room. It has no buffer while they do need one.
    mail: Vec<Envelope<M>>,
    /// Boxed, so that no call is given the outbox's address. A task's loop of sends can then keep
    /// the length of `mail` in a register.
    overflow: Box<Overflow<M>>,
    /// Sends that had nowhere to go.
    pub(crate) strays: u64,
    route: Route,
}

/// The sends that did not go into an outbox's own buffer.
#[derive(Debug)]
struct Overflow<M> {
    mail: Vec<Envelope<M>>,
    /// One for each send, where they need routing or crediting to their task.
    labels: Vec<Label>,
    labelling: bool,
}

impl<M> Outbox<M> {
    /// Sends to every peer. A port usually has one.
    #[inline]
    pub fn send(&mut self, message: M, cx: &mut Context<'_>) {
        self.post(Label::EVERYONE, message, cx);
    }

    /// Sends to one peer.
    ///
    /// # Panics
    /// If the port has no such peer.
    #[inline(always)]
    pub fn send_to(&mut self, to: impl Recipient, message: M, cx: &mut Context<'_>) {
        match to.__peer(&self.route) {
            Some(peer) => self.post(peer as u32, message, cx),
            None => self.strays += 1,
        }
    }

    /// How many replicas the port leads to.
    #[inline]
    pub fn peers(&self) -> usize {
        self.route.peers
    }

    #[inline]
    fn count(&self) -> usize {
        self.mail.len() + self.overflow.mail.len()
    }

    #[inline]
    fn is_used(&self) -> bool {
        !self.mail.is_empty() || !self.overflow.mail.is_empty() || self.strays > 0
    }

    #[doc(hidden)]
    pub fn __resolve(&self, to: impl Recipient) -> Option<usize> {
        to.__peer(&self.route)
    }

    /// The slow path never sees the message, so that it can be made in place and is not copied.
    #[inline(always)]
    fn post(&mut self, peer: u32, message: M, cx: &mut Context<'_>) {
        let from: Address = cx.address;
        if self.mail.len() < self.mail.capacity() {
            self.mail.push(Envelope { from, message });
        } else {
            self.overflow.make_room(peer, cx.ledger).push(Envelope { from, message });
        }
    }

    /// The step's sends in order, unless they are labelled.
    #[inline]
    pub(crate) fn unlabelled(&mut self) -> &mut Vec<Envelope<M>> {
        if self.mail.len() == self.mail.capacity()
            && !self.overflow.mail.is_empty()
            && !self.overflow.labelling
        {
            self.gather();
        }
        &mut self.mail
    }

    /// All the step's sends in order, with their labels if they have any.
    #[inline]
    pub(crate) fn sent(&mut self) -> (&[Envelope<M>], &[Label]) {
        if self.overflow.labelling {
            (&self.overflow.mail, &self.overflow.labels)
        } else {
            (self.unlabelled(), &[])
        }
    }

    /// Takes in the overflow, with room to spare for the next step.
    #[cold]
    #[inline(never)]
    fn gather(&mut self) {
        self.mail.reserve((2 * self.overflow.mail.len()).min(MAX_HELD));
        self.mail.append(&mut self.overflow.mail);
    }
}

impl<M> Overflow<M> {
    /// Where the next send goes, which is labelled now if it must be.
    #[cold]
    #[inline(never)]
    fn make_room(&mut self, peer: u32, ledger: &mut Ledger) -> &mut Vec<Envelope<M>> {
        if self.mail.len() >= MAX_HELD {
            Flood::raise();
        }
        if self.labelling {
            ledger.serial += 1;
            self.labels.push(Label { peer, task: ledger.place.task as u32, serial: ledger.serial });
        }
        &mut self.mail
    }
}

/// An outbox, whatever its message type.
pub trait AnyOutbox: Any {
    /// Their labels, if they have any.
    fn labels(&self) -> &[Label];
    /// Empties it, and returns how many sends had nowhere to go.
    fn clear(&mut self) -> u64;
    /// Labels every send from now on, or only those that need it.
    fn set_labelling(&mut self, always: bool);
    /// Says where the port leads.
    fn set_route(&mut self, route: Route);
}

impl<M: 'static> AnyOutbox for Outbox<M> {
    fn labels(&self) -> &[Label] {
        &self.overflow.labels
    }

    fn clear(&mut self) -> u64 {
        if self.route.peers == 0 {
            self.strays += self.count() as u64;
        }
        self.mail.clear();
        self.overflow.mail.clear();
        self.overflow.labels.clear();
        std::mem::take(&mut self.strays)
    }

    fn set_labelling(&mut self, always: bool) {
        self.overflow.labelling = always || self.route.peers > 1 || self.route.shares_a_target;
        self.mail = Vec::new();
    }

    fn set_route(&mut self, route: Route) {
        self.route = route;
        self.set_labelling(false);
    }
}

/// The outboxes of all an agent's ports.
pub trait Outboxes: Any + Send + Sync {
    /// Unconnected outboxes.
    fn new() -> Self
    where
        Self: Sized;
    /// How many there are.
    fn ports(&self) -> usize;
    /// The one at `index`, which is below `ports()`.
    fn port(&mut self, index: usize) -> &mut dyn AnyOutbox;
    /// A bit for each that was sent to in this step.
    fn used(&self) -> u32;
    /// How many sends there have been in this step.
    fn sends(&self) -> usize;
}

macro_rules! tuples {
    ($($message:ident $index:tt)*) => {
        impl<$($message: Send + Sync + 'static),*> Ports for ($(Port<$message>,)*) {
            type Outboxes = ($(Outbox<$message>,)*);

            #[allow(unused_variables, clippy::unused_unit)]
            fn __of(group: usize) -> Self {
                ($(Port::__new(group, $index),)*)
            }
        }

        impl<$($message: Send + Sync + 'static),*> Outboxes for ($(Outbox<$message>,)*) {
            #[allow(clippy::unused_unit)]
            fn new() -> Self {
                ($(Outbox::<$message> {
                    mail: Vec::new(),
                    overflow: Box::new(Overflow { mail: Vec::new(), labels: Vec::new(), labelling: false }),
                    strays: 0,
                    route: Route::default(),
                },)*)
            }

            fn ports(&self) -> usize {
                <[usize]>::len(&[$($index),*])
            }

            fn port(&mut self, index: usize) -> &mut dyn AnyOutbox {
                match index {
                    $($index => &mut self.$index,)*
                    _ => unreachable!("the builder checks the number of ports"),
                }
            }

            #[inline]
            fn used(&self) -> u32 {
                0 $(| u32::from(self.$index.is_used()) << $index)*
            }

            #[inline]
            fn sends(&self) -> usize {
                0 $(+ self.$index.count())*
            }
        }
    };
}

tuples!();
tuples!(A 0);
tuples!(A 0 B 1);
tuples!(A 0 B 1 C 2);
tuples!(A 0 B 1 C 2 D 3);
tuples!(A 0 B 1 C 2 D 3 E 4);
tuples!(A 0 B 1 C 2 D 3 E 4 F 5);
tuples!(A 0 B 1 C 2 D 3 E 4 F 5 G 6);
tuples!(A 0 B 1 C 2 D 3 E 4 F 5 G 6 H 7);
tuples!(A 0 B 1 C 2 D 3 E 4 F 5 G 6 H 7 I 8);
tuples!(A 0 B 1 C 2 D 3 E 4 F 5 G 6 H 7 I 8 J 9);
tuples!(A 0 B 1 C 2 D 3 E 4 F 5 G 6 H 7 I 8 J 9 K 10);
tuples!(A 0 B 1 C 2 D 3 E 4 F 5 G 6 H 7 I 8 J 9 K 10 L 11);
