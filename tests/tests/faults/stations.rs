//! Small compositions of one kind of agent, given as data.

use nyx_runtime::{Builder, Effect, Handle, System, Threat, agent};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Mail {
    Work,
    /// A heartbeat, which costs nothing to read.
    Beat,
}

/// What one station writes to another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Habit {
    /// This much work in every step.
    Steady(usize),
    /// The work that it serves, but no more than this in a step.
    Forward(usize),
    /// This much work in each step in which it is in trouble.
    Panic(usize),
    /// A heartbeat in each step in which it is not in trouble. The reader needs these.
    Reassure,
    /// A heartbeat in every step, which the reader does not need.
    Chat,
}

pub(crate) const CAPACITY: usize = 10;

agent! {
    pub(crate) Station {
        params { habits: Vec<Habit>, needs_beats: bool }
        state { backlog: usize, unheard: usize, served: usize }
        inq: Mail;
        outq { readers?: Mail }

        task serve {
            self.unheard = (self.unheard + usize::from(self.needs_beats)).min(40);
            while let Some(mail) = self.inq.get() {
                match mail {
                    Mail::Work => self.backlog = (self.backlog + 1).min(400),
                    Mail::Beat => self.unheard = 0,
                }
            }
            self.served = self.backlog.min(CAPACITY);
            self.backlog -= self.served;
        }
        task write { self.act(|habit| !matches!(habit, Habit::Panic(_))); }
        task panic { self.act(|habit| matches!(habit, Habit::Panic(_))); }
        task main { execute(serve); execute(write); execute(panic); }

        fn trouble(&self) -> usize {
            self.backlog + self.unheard.saturating_sub(12)
        }

        fn act(&mut self, chosen: fn(Habit) -> bool) {
            let troubled = usize::from(self.trouble() > 0);
            for (reader, habit) in self.habits.clone().into_iter().enumerate() {
                let (count, mail) = match habit {
                    _ if !chosen(habit) => continue,
                    Habit::Steady(count) => (count, Mail::Work),
                    Habit::Forward(most) => (self.served.min(most), Mail::Work),
                    Habit::Panic(count) => (count * troubled, Mail::Work),
                    Habit::Reassure => (1 - troubled, Mail::Beat),
                    Habit::Chat => (1, Mail::Beat),
                };
                (0..count).for_each(|_| send_to(readers, reader, mail));
            }
        }
    }
}

/// Stations called `a`, `b` and so on. A shock floods each in turn, or `a` by default.
#[derive(Clone, Debug, Default)]
pub(crate) struct Sketch {
    pub(crate) stations: usize,
    /// The writer, the reader, what is written, and the link's delay.
    pub(crate) edges: Vec<(usize, usize, Habit, u64)>,
    /// A station with no potential.
    pub(crate) relay: Option<usize>,
}

impl Sketch {
    pub(crate) fn new(stations: usize, edges: &[(usize, usize, Habit)]) -> Self {
        let edges = edges.iter().map(|&(from, to, habit)| (from, to, habit, 0)).collect();
        Self { stations, edges, relay: None }
    }

    pub(crate) fn builder(&self) -> (Builder, Vec<Handle<Station>>) {
        let mut system = System::builder();
        let mut stations = Vec::new();
        for at in 0..self.stations {
            let habits = self.edges.iter().filter(|edge| edge.0 == at).map(|edge| edge.2);
            let needs_beats = self.edges.iter().any(|e| e.1 == at && e.2 == Habit::Reassure);
            let name = char::from(b'a' + (at % 26) as u8).to_string().repeat(1 + at / 26);
            stations.push(system.add(&name, Station::new(habits.collect(), needs_beats)));
            if self.relay != Some(at) {
                system.potential(stations[at], |all: &[Station]| all[0].trouble());
            }
        }
        for &(from, to, _, delay) in &self.edges {
            system.connect(stations[from].readers, stations[to]).delay(delay);
        }
        let targets = stations.clone();
        let flood = move |[at]: [usize; 1]| Effect::inject(targets[at], 60, |_| Mail::Work);
        system.shock(flood([0]), 10..15).patience(50);
        system.threat(Threat::new("flood", [("at", 0..=self.stations - 1)], flood).during(10..15));
        (system, stations)
    }

    pub(crate) fn system(&self) -> System {
        self.builder().0.build().unwrap()
    }
}
