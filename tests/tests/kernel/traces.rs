//! Looking inside a run: its trace, and the columns of single replicas.

use nyx_runtime::trace::Trace;
use nyx_runtime::{Effect, Queue, Run, System, agent};

agent! {
    Client {
        params { burst: u32 = 0 }
        state { sent: u32 }
        timer nap: u32;
        outq { servers: u32 }

        task ask {
            for _ in 0..self.burst {
                self.sent += 1;
                send_to(servers, 1, self.sent);
                self.nap.set(2, self.sent);
            }
        }
        task wake { while let Some(_id) = self.nap.get() {} }
        task main { execute(ask); execute(wake); }
    }

    Server {
        resources { cpu = 2 }
        inq: u32 = Queue::fifo().bounded(3);
        potential { self.inq.len() }
        watch { queue = self.inq.len() }

        task serve consumes cpu { while let Some(_id) = self.inq.get() {} }
        task beat consumes cpu(1 per run) {}
        task main { execute(serve, soft); execute(beat, hard); }
    }
}

fn run(burst: u32, loss: f64) -> Run {
    let mut system = System::builder();
    let client = system.environment("client", Client::new());
    let servers = system.add_replicas("servers", 2, Server::new());
    system.connect(client.servers, servers).loss(loss);
    system.watch(servers, "all", |all: &[Server]| all.len() as f64);
    system.shock(Effect::change(client, move |client| client.burst = burst), 5..6);
    system.build().unwrap().trial().seed(3).run().unwrap()
}

fn kinds(trace: &Trace, task: &str) -> Vec<String> {
    let own = trace.events().iter().filter(|event| event.task() == Some(task));
    own.map(|event| event.kind().to_owned()).collect()
}

#[test]
fn it_tells_what_each_task_took_spent_and_sent() {
    let expected = "\
step 5
  client: struck by a change of parameters
  client.ask: sent 0 -> 4; set 4 on nap (1 in 2, 2 in 2, 3 in 2, 4 in 2); sent 4 to servers[1] (1, 2, 3, 4)
  servers[0, 1].beat: spent 1 cpu (1 left)
  servers: dropped 1 from inq; potential 0 -> 3, over all replicas
step 6
  client: released from a change of parameters
  servers[0].beat: spent 1 cpu (1 left)
  servers[1].serve: took 2 from inq (1, 2); spent 2 cpu (0 left); paused
  servers[1].beat: starved
  servers: potential 3 -> 1, over all replicas
step 7
  client.wake: took 4 from nap (1, 2, 3, 4)
  servers[0].beat: spent 1 cpu (1 left)
  servers[1].serve: took 1 from inq (3); spent 1 cpu (1 left)
  servers[1].beat: spent 1 cpu (0 left)
  servers: potential 1 -> 0, over all replicas
";
    assert_eq!(run(4, 0.0).trace(5..8, &[]).unwrap().to_string(), expected);
}

#[test]
fn a_long_list_ends_between_items_and_counts_the_rest() {
    let text = run(90, 0.0).trace(5..8, &["client"]).unwrap().to_string();
    assert!(text.contains(" 26, 27 and 63 more)"), "{text}");
    assert!(text.contains("took 90 from nap (1, 2, 3, 4, 5, 6, 7, 8 and 82 more)"), "{text}");
}

#[test]
fn a_task_that_starved_did_not_run() {
    let beat = |steps| kinds(&run(4, 0.0).trace(steps, &["servers[1]"]).unwrap(), "beat");
    assert_eq!(beat(6..7), ["starved"]);
    assert_eq!(beat(7..8), ["ran", "spent"]);
}

#[test]
fn a_filter_keeps_an_agents_events_and_the_messages_for_it() {
    let asked = |agent| kinds(&run(2, 0.0).trace(5..6, &[agent]).unwrap(), "ask");
    assert_eq!(asked("servers[1]"), ["sent", "sent"]);
    assert!(asked("servers[0]").is_empty());
    let refusal = |agent| run(2, 0.0).trace(5..6, &[agent]).unwrap_err().to_string();
    assert!(refusal("sever").contains("`servers`") && refusal("servers[2]").contains("0 to 1"));
}

#[test]
fn it_follows_the_same_draws_as_the_run() {
    let run = run(3, 0.5);
    let sent = kinds(&run.trace(0..9, &[]).unwrap(), "ask");
    let lost = sent.iter().filter(|kind| *kind == "lost").count() as f64;
    assert!(lost > 0.0 && run.series("servers.queue").unwrap()[5] == 3.0 - lost, "{sent:?}");
}

#[test]
fn its_size_is_bounded() {
    let trace = run(200_000, 0.0).trace(0..50, &[]).unwrap();
    assert_eq!((trace.events().len(), trace.cut_at()), (100_000, Some(5)));
    assert!(trace.to_string().len() < 2_000 && trace.to_string().contains("limit"));
    assert_eq!(run(4, 0.0).trace(0..50, &[]).unwrap().cut_at(), None);
    assert!(run(4, 0.0).trace(5..5, &[]).is_err() && run(4, 0.0).trace(0..u64::MAX, &[]).is_err());
}

#[test]
fn replicas_are_chosen_as_a_trace_names_them() {
    let events = |agents: &[&str]| run(4, 0.0).trace(0..9, agents).unwrap().events().to_vec();
    assert_eq!(events(&["servers[0, 1]"]), events(&["servers[0]", "servers[1]"]));
    assert_ne!(events(&["servers[0, 1]"]), events(&["servers[0]"]));
}

#[test]
fn a_replica_has_its_own_columns() {
    let run = run(4, 0.0);
    assert_eq!(
        run.series("servers[1].potential").unwrap(),
        run.series("servers.potential").unwrap()
    );
    assert_eq!(run.series("servers[1].queue").unwrap()[4..8], [0.0, 3.0, 1.0, 0.0]);
    assert!(run.series("servers[0].queue").unwrap().iter().all(|queue| *queue == 0.0));
    let refusal = |column| run.series(column).unwrap_err().to_string();
    assert!(
        refusal("servers[0].all").contains("together")
            && refusal("servers[*].queue").contains("several")
    );
}
