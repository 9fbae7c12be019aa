//! Sections that several models or agents share.

use std::time::Duration;

use nyx_runtime::{Builder, Error, Model, Parameters, Shock, System, agent, params};

const USUAL_ATTEMPTS: u32 = 3;

mod library {
    nyx_runtime::params! {
        pub(crate) section Retries {
            /// How long to wait.
            pub(crate) timeout: std::time::Duration = 500ms in 1ms..=60s,
            /// How often to try.
            pub(crate) attempts: u32 = crate::USUAL_ATTEMPTS in 1..=100,
            pub(crate) jitter: bool = false,
        }
    }

    nyx_runtime::agent! {
        pub(crate) section Counting {
            params { stride: u64 = 1 }
            state { count: u64 }
            outq { log?: u64 }
            watch { count = self.count, total = self.count + self.head_start }

            task count {
                let next = self.count + self.stride;
                self.note(next);
            }

            fn note(&mut self, count: u64) {
                self.count = count;
                broadcast(log, count);
            }
        }
    }
}

use library::Retries;

params! {
    section Load { rate: f64 = 10.0 }

    /// Takes all, and keeps the sections private.
    pub Whole { use Load, use Retries }

    Picky {
        use Retries {
            /// How often to ask the bank.
            attempts = 1 in 1..=5,
        },
        cap: usize = 7,
        use Retries { jitter = true, .. },
    }

    Partial { use library::Retries { jitter = true, timeout in 1s.. } }

    #[allow(non_camel_case_types)]
    section { section: bool = true }
}

impl Model for Picky {
    fn wire(&self, _: &mut Builder) -> Result<(), Error> {
        Ok(())
    }
}

fn declared<P: Parameters>() -> Vec<String> {
    P::__parameters().iter().map(|parameter| format!("{parameter:?}")).collect()
}

#[test]
fn what_is_taken_is_as_if_it_were_written_in_place() {
    params! {
        ByHand {
            /// How often to ask the bank.
            attempts: u32 = 1 in 1..=5,
            cap: usize = 7,
            /// How long to wait.
            timeout: Duration = 500ms in 1ms..=60s,
            jitter: bool = true,
        }
    }
    assert_eq!(declared::<Picky>(), declared::<ByHand>());
    let by_hand = format!("{:?}", ByHand::default()).replace("ByHand", "Picky");
    assert_eq!(format!("{:?}", Picky::default()), by_hand);
    assert_eq!(declared::<Whole>(), [declared::<Load>(), declared::<Retries>()].concat());
    assert_eq!(format!("{:?}", Partial::default()), "Partial { jitter: true, timeout: 500ms }");
}

#[test]
fn a_model_sets_them_by_their_own_names_within_its_own_ranges() {
    let mut picky = Picky::default().timeout(Duration::from_secs(2));
    picky.set("attempts", "5").unwrap();
    assert_eq!((picky.timeout.as_secs(), picky.attempts), (2, 5));
    assert!(picky.set("attempts", "6").unwrap_err().to_string().contains("from 1 to 5"));
}

#[test]
fn a_section_is_filled_from_its_model_and_defaults_the_rest() {
    let Retries { timeout, attempts, jitter } = (&Partial::default().timeout(Duration::MAX)).into();
    assert_eq!((timeout, attempts, jitter), (Duration::MAX, 3, true));
    assert_eq!(Retries::from(&Picky::default()).attempts, 1);
    assert_eq!(Load::from(&Whole::default().rate(2.0)).rate, 2.0);
}

#[test]
fn section_is_still_free_as_a_name() {
    assert!(section::default().section);
}

#[test]
fn sections_of_one_name_do_not_meet() {
    params! {
        section Load { clients: usize = 4 }
        Closed { use Load }
    }
    assert_eq!(format!("{:?}", Closed::default()), "Closed { clients: 4 }");
}

agent! {
    section Backlog {
        potential { self.inq.len() }
        watch { queue = self.inq.len() }
    }

    Counter {
        params { head_start: u64 }
        use library::Counting;
        use Backlog;
        task main { execute(count); }
    }

    Log {
        inq: u64;
        use Backlog;
        task main {}
    }
}

#[test]
fn agents_share_fields_ports_tasks_methods_and_watched_values() -> Result<(), Error> {
    let mut system = System::builder();
    let counter = system.add("counter", Counter::new(100).stride(2));
    let log = system.add("log", Log::new());
    system.connect(counter.log, log);
    let mut run = system.build()?.start(&Shock::none(), 1)?;
    (0..3).try_for_each(|_| run.step())?;
    let columns = ["counter.count", "counter.total", "counter.queue", "log.queue"];
    assert_eq!(columns.map(|column| run.value(column).unwrap()), [6.0, 106.0, 0.0, 3.0]);
    Ok(())
}

#[test]
fn a_section_can_come_from_another_crate() {
    params! { Here { use nyx_tests::Elsewhere { count = 5 } } }
    assert_eq!(nyx_tests::Elsewhere::from(&Here::default()).count, 5);
}
