use nyx_models::retry_storm::RetryStorm;
use nyx_models::rpc::Rpc;
use nyx_runtime::sweep::{Safety, Sweep};
use nyx_runtime::{ErrorKind, Model};

use crate::latch::Latch;

fn safeties(sweep: &Sweep) -> Vec<Safety> {
    sweep.loads().iter().map(|load| load.safety()).collect()
}

#[test]
fn each_cell_has_the_verdict_of_a_single_run_in_grid_order() {
    let model = RetryStorm::default().queue_cap(Some(500));
    let grid = model.sweep().vary("surge=0,14,30").vary("capacity=25..45:10").steps(200);
    let sweep = grid.run().unwrap();
    let expected = [0, 14, 30].into_iter().flat_map(|s| [25, 35, 45].map(|c| (s, c)));
    assert_eq!(sweep.cells().len(), 9);
    for (cell, (surge, capacity)) in sweep.cells().iter().zip(expected) {
        assert_eq!(cell.settings().to_string(), format!("surge={surge} capacity={capacity}"));
        let system = model.clone().surge(surge).capacity(capacity).system().unwrap();
        let run = system.trial().steps(200).run().unwrap();
        assert_eq!(cell.outcome().verdict(), Some(run.verdict()));
    }
    assert!(sweep.loads().is_empty() && sweep.remedies().is_empty());
}

#[test]
fn a_random_cell_starts_from_the_seed_itself() {
    let model = Latch::default().blur(60.0);
    for seed in 0..10 {
        let sweep = model.sweep().vary("push=50").seed(seed).run().unwrap();
        let run = model.clone().push(50).system().unwrap().trial().seed(seed).run().unwrap();
        assert_eq!(sweep.cells()[0].outcome().verdict(), Some(run.verdict()));
    }
}

#[test]
fn a_refused_cell_does_not_lose_the_rest() {
    let sweep = Latch::default().refuses(Some(1)).sweep().vary("push=0..2").run().unwrap();
    let refusals: Vec<_> = sweep.cells().iter().map(|cell| cell.outcome().refusal()).collect();
    assert_eq!(refusals, [None, Some("that push is not allowed"), None]);
    let all = Latch::default().refuses(Some(0)).sweep().vary("pull=1,2").run().unwrap_err();
    assert_eq!(all.to_string(), "that push is not allowed");
}

#[test]
fn a_panic_names_its_cell() {
    let error = Latch::default().panics(Some(1)).sweep().vary("push=0..2").run().unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Panic);
    assert!(error.to_string().starts_with("with push=1, "), "{error}");
}

#[test]
fn loads_are_judged_by_the_varied_shock_in_either_order() {
    let (load, shock) = ("load=10,25,45,60", "push=0..30:10");
    for (first, second) in [(load, shock), (shock, load)] {
        let sweep = Latch::default().sweep().vary(first).vary(second).run().unwrap();
        let expected = [Safety::Stable, Safety::Vulnerable, Safety::Vulnerable, Safety::Overloaded];
        assert_eq!(safeties(&sweep), expected);
        assert_eq!(sweep.loads()[1].settings().number("load"), Some(25.0));
    }
}

#[test]
fn with_no_varied_shock_loads_face_the_adversary() {
    let sweep = Latch::default().sweep().vary("load=29,30,60").run().unwrap();
    assert!(sweep.cells()[1].outcome().verdict().unwrap().is_recovered());
    assert_eq!(safeties(&sweep), [Safety::Stable, Safety::Vulnerable, Safety::Overloaded]);
}

#[test]
fn a_remedy_is_not_taken_for_a_shock() {
    let sweep = Latch::default().sweep().vary("load=40").vary("cure=none,strong").run().unwrap();
    assert_eq!(safeties(&sweep), [Safety::Vulnerable, Safety::Stable]);
}

#[test]
fn an_undecided_run_keeps_a_load_from_being_stable() {
    let grid =
        Latch::default().slow_from(Some(5)).sweep().vary("load=0").vary("push=0,5").steps(300);
    assert_eq!(safeties(&grid.run().unwrap()), [Safety::Undecided]);
}

#[test]
fn remedies_rank_by_shock_then_loss_then_cost_then_time() {
    let sweep = Latch::default().sweep().vary("cure").vary("push=0..200:5").run().unwrap();
    let ranking: Vec<_> =
        sweep.remedies().iter().map(|r| (r.rank(), r.name(), r.survived())).collect();
    let expected = [
        (1, "cure=quick", Some(95.0)),
        (2, "cure=strong", Some(95.0)),
        (3, "cure=dear", Some(95.0)),
        (4, "cure=none", Some(45.0)),
        (4, "cure=placebo", Some(45.0)),
    ];
    assert_eq!(ranking, expected);
}

#[test]
fn with_no_shock_parameter_remedies_face_the_adversary() {
    let sweep = Latch::default().limit(15.0).sweep().vary("cure=none,strong").run().unwrap();
    let best = &sweep.remedies()[0];
    assert_eq!(
        (best.name(), best.survived(), sweep.remedies()[1].rank()),
        ("cure=strong", None, 2)
    );
}

#[test]
fn the_study_of_the_retry_storm_puts_shared_backoff_first() {
    let sweep = RetryStorm::default().sweep().steps(300).run().unwrap();
    let ranking: Vec<_> = sweep.remedies().iter().map(|r| (r.name(), r.survived())).collect();
    assert_eq!(ranking[..2], [("shared backoff", Some(40.0)), ("originals first", Some(40.0))]);
    assert!(ranking[2..].iter().all(|(_, survived)| *survived == Some(14.0)), "{ranking:?}");
    let mut order = safeties(&sweep);
    order.dedup();
    assert_eq!(order, [Safety::Stable, Safety::Vulnerable, Safety::Overloaded]);
}

#[test]
fn a_study_with_a_long_range_of_shocks_is_swept_by_orders_of_size() {
    let sweep = Rpc::default().sweep().steps(1).run().unwrap();
    let lengths = sweep.cells()[..9].iter().map(|cell| cell.settings().text("shock_for").unwrap());
    assert_eq!(lengths.collect::<Vec<_>>().join(" "), "0s 200ms 500ms 1s 2s 5s 10s 20s 30s");
}

#[test]
fn a_remedy_that_refuses_work_ranks_by_the_requests_that_it_costs() {
    let sweep = nyx_models::rpc::Rpc::default().sweep().vary("queue=lifo,codel").run().unwrap();
    let [served, refused] = sweep.remedies() else { panic!("{sweep:?}") };
    let back =
        |remedy: &nyx_runtime::sweep::Remedy| remedy.outcome().verdict().unwrap().recovered_at();
    assert!(served.name() == "queue=lifo" && served.lost() < refused.lost());
    assert!(back(served) > back(refused));
}

#[test]
fn a_cell_that_forks_from_a_shared_opening_runs_as_it_would_alone() {
    use nyx_models::parts::Arrivals;
    use nyx_models::rpc::Rpc;

    for arrivals in [Arrivals::Even, Arrivals::Poisson] {
        let model = Rpc::default().attempts(1).arrivals(arrivals);
        let sweep = model.sweep().vary("shock_for=1s,2s,3s").vary("shock_at=4s,5s").seed(3).run();
        for cell in sweep.unwrap().cells() {
            let mut alone = model.clone();
            for name in ["shock_for", "shock_at"] {
                alone.set(name, &cell.settings().text(name).unwrap()).unwrap();
            }
            let run = alone.system().unwrap().trial().seed(3).run().unwrap();
            assert_eq!(cell.outcome().verdict(), Some(run.verdict()));
        }
    }
}
