//! Cures: those that arithmetic or the paper foretell, and false ones that must not be offered.

use nyx_models::files::FileModel;
use nyx_models::retry_storm::RetryStorm;
use nyx_models::rpc::Rpc;
use nyx_runtime::cure::Cure;
use nyx_runtime::{Builder, Effect, Error, Model, Study, agent, params};

agent! {
    /// Repeats what it hears for ever.
    Echo {
        params { filter: bool, fades: bool, deaf_to: u64 }
        state { loud: bool }
        inq: u64;
        outq { back: u64 }

        potential { self.loud }

        task main {
            self.loud = false;
            while let Some(size) = self.inq.get() {
                // The filter happens to stop the model's own shock, its hardest, and all past that.
                if size > self.deaf_to && !(self.filter && (size == 10 || size >= 50)) {
                    self.loud = true;
                    send(back, size - u64::from(self.fades));
                }
            }
        }
    }
}

params! {
    Hall {
        shout: u64 = 10 in 0..=1000,
        filter: bool = false,
        fades: bool = false,
        deaf_to: u64 = 0 in 0..=1000,
    }
}

impl Model for Hall {
    fn wire(&self, system: &mut Builder) -> Result<(), Error> {
        let echo = system.add("echo", Echo::new(self.filter, self.fades, self.deaf_to));
        system.connect(echo.back, echo);
        let shout = self.shout;
        system.shock(Effect::inject(echo, 1, move |_| shout), 5..6);
        Ok(())
    }

    fn study(&self) -> Study {
        Study::new().shock("shout=0..50")
    }
}

fn names(cures: &[Cure]) -> Vec<String> {
    cures.iter().map(|cure| cure.settings().to_string()).collect()
}

#[test]
fn a_change_that_holds_only_on_the_shocks_of_the_search_is_not_offered() {
    let recovers =
        |hall: Hall| hall.system().unwrap().trial().run().unwrap().verdict().is_recovered();
    for looks_cured in [Hall::default().filter(true), Hall::default().deaf_to(55)] {
        assert!(recovers(looks_cured.clone()) && recovers(looks_cured.shout(50)));
    }
    assert!(!recovers(Hall::default().filter(true).shout(19)));
    assert!(!recovers(Hall::default().deaf_to(55).shout(150)));

    let cures = Hall::default().cure().run().unwrap();
    assert_eq!(names(cures.settings()), ["fades=true"]);
    assert!(cures.settings()[0].proof().is_some() && !cures.is_needless());
    let cures = Hall::default().cure().vary("filter").vary("deaf_to").run().unwrap();
    assert!(cures.settings().is_empty());
}

#[test]
fn a_sound_model_needs_none_and_a_seemingly_sound_one_does() {
    let cures = Hall::default().fades(true).cure().run().unwrap();
    assert!(cures.is_needless() && cures.settings().is_empty());
    let cures = Hall::default().filter(true).cure().run().unwrap();
    assert!(!cures.is_needless() && names(cures.settings()).contains(&"fades=true".to_owned()));
}

#[test]
fn less_load_and_a_smaller_shock_are_no_cures_and_capacity_stands_apart() {
    let cures = RetryStorm::default().cure().run().unwrap();
    let all = [names(cures.settings()), names(cures.capacity())].concat().join(" ");
    assert!(!all.contains("rate") && !all.contains("surge"), "{all}");
    assert!(!names(cures.settings()).concat().contains("capacity"));
    assert!(cures.rules().iter().any(|rule| rule.to_string().starts_with("limit retrier.retry")));
    for parameter in ["rate", "surge"] {
        let error = RetryStorm::default().cure().vary(parameter).run().unwrap_err();
        assert!(error.to_string().contains("is no cure"), "{error}");
    }
    let cures = Rpc::default().cure().vary("workers").run().unwrap();
    // Three attempts at 120 a second keep 14.4 workers of 40 ms busy, and 16.6 at the peak.
    let workers = cures.capacity()[0].settings().number("workers").unwrap();
    assert!(cures.settings().is_empty() && workers == 20.0, "{workers}");
}

#[test]
fn the_way_out_of_rpc_and_its_longest_queue_agree_with_arithmetic() {
    let cures = Rpc::default().cure().vary("queue_cap").run().unwrap();
    // Each request is tried three times, and the service does 200 a second.
    assert!((cures.escape_load().unwrap() - 200.0 / 3.0).abs() < 1.0, "{:?}", cures.escape_load());
    // 92 requests take the 460 ms that a timeout leaves after the work, and a cure has a margin.
    assert_eq!(cures.settings()[0].settings().number("queue_cap"), Some(50.0));
}

#[test]
fn a_protection_that_refuses_work_ranks_below_one_that_serves_it() {
    let cures = Rpc::default().cure().vary("circuit_breaker,queue").run().unwrap();
    let (first, last) = (&cures.settings()[0], cures.settings().last().unwrap());
    assert_eq!(last.settings().to_string(), "circuit_breaker=true");
    // The breaker stays open for 60 s, and the stall lasts 2 s, at 120 requests a second.
    assert!((7_200.0..7_700.0).contains(&last.lost().unwrap()), "{:?}", last.lost());
    assert!(first.lost().unwrap() < 300.0);
}

#[test]
fn a_random_cure_is_checked_by_its_lifetime() {
    let mut frail = Rpc::default().workers(1).rate(15.0);
    frail.set("arrivals", "poisson").unwrap();
    let cures = frail.cure().vary("attempts").run().unwrap();
    let cure = &cures.settings()[0];
    assert!(cure.settings().to_string() == "attempts=1" && cure.risk().unwrap().fall().is_none());
}

#[test]
fn the_bound_on_a_large_queue_is_as_loose_as_will_do() {
    let model =
        Rpc::default().workers(2_000).rate(30_000.0).timeout(std::time::Duration::from_secs(1));
    let cures = model.cure().vary("queue_cap").run().unwrap();
    // A queue of 48,000 is served within the timeout, and the next round value is past that.
    assert_eq!(cures.settings()[0].settings().number("queue_cap"), Some(30_000.0));
}

#[test]
fn many_weak_calls_are_all_mended_and_a_sound_one_is_left() {
    let call = |n| format!("{{ to = 's{n}', timeout = '1s', attempts = 3 }}");
    let mut text = format!(
        "[load.users]\nrate = 20\narrivals = 'poisson'\ncalls = [{{ to = 'api', timeout = '10s' }}]\n\
         [service.api]\nworkers = 8\nservice_time = '5ms'\ncalls = [{}]\n",
        Vec::from_iter((0..7).map(call)).join(", ")
    );
    for (n, workers) in [2, 2, 2, 8, 2, 2, 2].into_iter().enumerate() {
        text += &format!("[service.s{n}]\nworkers = {workers}\nservice_time = '50ms'\n");
    }
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("fan.toml"), text).unwrap();
    let model = FileModel::load(folder.path().join("fan.toml")).unwrap();
    let cures = (0..7).fold(model.cure(), |it, n| it.vary(format!("api.s{n}.retry_throttling")));
    let mended = [0, 1, 2, 4, 5, 6].map(|n| format!("api.s{n}.retry_throttling=true"));
    assert_eq!(names(cures.run().unwrap().settings()), [mended.join(" ")]);
}

#[test]
fn a_shock_that_fails_only_at_middling_sizes_is_found_and_a_proof_says_what_it_leaves_out() {
    // Only shouts of 26 to 49 go on for ever.
    let check = Hall::default().filter(true).deaf_to(25).check().run().unwrap();
    assert!(check.failure().is_some(), "{check}");
    let check = Hall::default().fades(true).check().run().unwrap();
    assert!(check.passes() && check.to_string().contains("not about `shout`"), "{check}");
}

agent! {
    /// A busy replica makes work for itself, through its port or straight into its inbox.
    Mill {
        params { by_port: bool }
        inq: ();
        outq { own: () }
        potential { self.inq.len().saturating_sub(5) }
        task grind {
            for _ in 0..if self.inq.len() > 20 { 4 } else { 0 } {
                if self.by_port { send_to(own, replica(), ()) } else { _ = self.inq.push(()) }
            }
        }
        task main {
            (0..3).for_each(|_| _ = self.inq.pop());
            execute(grind);
        }
    }
}

params! {
    Mills { by_port: bool = true, mills: usize = 1 in 1..=9 }
}

impl Model for Mills {
    fn wire(&self, system: &mut Builder) -> Result<(), Error> {
        let mills = system.add_replicas("mill", self.mills, Mill::new(self.by_port));
        system.connect(mills.own, mills);
        system.shock(Effect::inject(mills, 50, |_| ()), 5..6);
        Ok(())
    }
}

#[test]
fn a_limit_says_whether_replicas_share_it_and_is_not_put_on_a_task_that_sends_nothing() {
    let limit = |mills: Mills| {
        let cures = mills.cure().run().unwrap();
        cures.rules().iter().map(|it| it.to_string()).find(|it| it.starts_with("limit"))
    };
    assert!(!limit(Mills::default()).unwrap().contains("over all replicas"));
    assert!(limit(Mills::default().mills(2)).unwrap().contains("over all replicas"));
    assert_eq!(limit(Mills::default().by_port(false)), None);
}
