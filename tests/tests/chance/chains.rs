//! Markov chains whose lifetimes are known exactly.

use nyx_runtime::{System, agent};

agent! {
    /// Goes up or down by one, and stays at `top` for good.
    pub Ladder {
        params { up: f64, down: f64, top: u32, slack: u32 = 0 }
        state { height: u32 }
        potential { self.height.saturating_sub(self.slack) }
        task main {
            let draw = uniform();
            if self.height < self.top {
                self.height += u32::from(draw < self.up);
                self.height = self.height.saturating_sub(u32::from(draw > 1.0 - self.down));
            }
        }
    }

    /// It falls when `debt` reaches `top`. Its potential is mostly `noise`, which is harmless but for
    /// making `debt` a little likelier to grow.
    pub Pair {
        params { top: usize }
        state { debt: usize, noise: usize }
        potential { self.debt + 5 * self.noise }
        task main {
            if self.debt < self.top {
                let mut draw = uniform();
                for (debt, noise, odds) in moves(self.debt, self.noise) {
                    if (0.0..odds).contains(&draw) {
                        (self.debt, self.noise) = (debt, noise);
                    }
                    draw -= odds;
                }
            }
        }
    }
}

const LOUDEST: usize = 30;

fn moves(debt: usize, noise: usize) -> [(usize, usize, f64); 4] {
    [
        (debt + 1, noise, if noise > 2 { 0.04 } else { 0.03 }),
        (debt.saturating_sub(1), noise, 0.12),
        (debt, (noise + 1).min(LOUDEST), 0.3),
        (debt, noise.saturating_sub(1), 0.45),
    ]
}

pub(crate) fn alone<P: nyx_runtime::Params<Agent: nyx_runtime::Agent<Params = P>>>(
    agent: P,
) -> System {
    let mut system = System::builder();
    system.add("chain", agent);
    system.build().unwrap()
}

/// The shortest ladder with these odds that lasts at least `steps`, and its exact lifetime.
pub(crate) fn ladder(up: f64, down: f64, steps: f64) -> (LadderParams, f64) {
    let (mut top, mut rung, mut lifetime) = (0, 0.0, 0.0);
    while lifetime < steps {
        rung = (1.0 + down * rung) / up;
        (top, lifetime) = (top + 1, lifetime + rung);
    }
    (Ladder::new(up, down, top), lifetime)
}

/// The pair's exact lifetime. Its linear system is solved by taking out one state after another,
/// with no subtraction, so that no digit is lost (Grassmann, Taksar and Heyman, 1985).
pub(crate) fn pair(top: usize) -> (PairParams, f64) {
    let states = top * (LOUDEST + 1);
    let mut odds = vec![vec![0.0; states + 1]; states];
    let mut time = vec![1.0; states];
    for (from, row) in odds.iter_mut().enumerate() {
        for (debt, noise, chance) in moves(from / (LOUDEST + 1), from % (LOUDEST + 1)) {
            row[(debt * (LOUDEST + 1) + noise).min(states)] += chance;
        }
    }
    for gone in (1..states).rev() {
        let row = odds.pop().unwrap();
        let exits = || (0..gone).chain([states]);
        let leaving: f64 = exits().map(|to| row[to]).sum();
        for from in 0..gone {
            let share = odds[from][gone] / leaving;
            time[from] += share * time[gone];
            exits().for_each(|to| odds[from][to] += share * row[to]);
        }
    }
    (Pair::new(top), time[0] / odds[0][states])
}
