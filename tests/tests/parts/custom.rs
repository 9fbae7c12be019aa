//! Agents of one's own among the parts. The manual's queue and `gc` show the rest.

use nyx_models::parts::*;
use nyx_runtime::{Error, Pending, System, agent};

use crate::recording::{Recording, assert_near, ms};

agent! {
    /// Fails every other request, and passes the rest on after 7 ms.
    Filter {
        state { held: Pending<Request>, count: u64 }
        inq: Message;
        outq { above: Message, below: Message }
        task main {
            while let Some(message) = self.inq.get() {
                match message {
                    Message::Request(request) => {
                        self.count += 1;
                        if self.count.is_multiple_of(2) {
                            send(above, request.fail(request.at(), Failure::Refused));
                        } else {
                            let id = self.held.insert(request);
                            send(below, Message::Request(request.forward(id, request.at() + ms(7))));
                        }
                    }
                    Message::Reply(answer) => {
                        let request = self.held.remove(answer.id()).unwrap();
                        send(above, request.succeed(answer.at()));
                    }
                    _ => {}
                }
            }
        }
    }
}

fn filtered(answers: bool) -> Result<System, Error> {
    let mut graph = Graph::new();
    let db = graph.service("db", Service::new(9, ms(10)));
    let to_db = graph.caller("to_db", Caller::new(db, ms(100)));
    let place = graph.custom("filter", Custom::new().calls(to_db));
    let caller = graph.caller("caller", Caller::new(place, ms(17)));
    graph.load("users", Load::open(caller, 100.0));
    let mut system = System::builder();
    let wired = graph.step(ms(5)).attach(&mut system)?;
    let filter = system.add("filter", Filter::new());
    wired.calls(place, filter, filter.below, &mut system)?;
    if answers {
        wired.answers(place, filter, filter.above, &mut system)?;
    }
    system.build()
}

#[test]
fn an_agent_between_parts_keeps_exact_time() {
    let recording = Recording::seeded(filtered(true).unwrap(), 10.0, 0);
    assert_near(recording.figure("users.latency_mean"), 0.017, 1e-9);
    assert_near(recording.figure("caller.failed_share"), 0.5, 0.01);
    assert_near(recording.figure("db.amplification_mean"), 0.5, 0.01);
}

#[test]
fn a_place_that_is_left_unconnected_is_refused() {
    let error = filtered(false).unwrap_err().to_string();
    assert!(error.contains("caller") && error.contains("connect"), "{error}");
}
