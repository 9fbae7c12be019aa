//! Finds the changes that hold on the shocks of the search, each no larger than it must be.

use super::knob::{Knob, Move};
use super::lab::{Lab, Showing};
use super::menu::Menu;
use crate::analysis::parallel;
use crate::parameters::Value;
use crate::sorting::Arrange;

/// Pairs are tried unless so many settings hold alone.
const ENOUGH: usize = 4;
/// How many of the changes that come nearest are paired, and the most pairs.
const NEAREST: usize = 8;
const MAX_PAIRS: usize = 150;

/// What came of one way in which a knob can go.
enum Climb {
    Holds(Move),
    /// Its best value, and the trouble that was left.
    Fails(Move, f64),
    Idle(Move),
    Unfit,
}

/// Every change found, and how many pairs were tried.
pub(super) fn candidates(lab: &Lab, menu: &Menu) -> (Vec<Vec<Move>>, usize) {
    let ways =
        menu.knobs.iter().flat_map(|knob| knob.ladders().into_iter().map(move |it| (knob, it)));
    let climbs = parallel::map(ways, |(knob, ladder)| climb(lab, knob, ladder));
    let (mut found, mut near, mut switches) = (Vec::new(), Vec::new(), Vec::new());
    for climb in climbs {
        match climb {
            Climb::Holds(one) => found.push(vec![one]),
            Climb::Fails(one, trouble) if is_plain(&one) => near.push((one, trouble)),
            Climb::Idle(one) if is_plain(&one) && one.knob.is_switch() => switches.push(one),
            _ => {}
        }
    }
    let mut pairs = menu.remedies.clone();
    if found.iter().filter(|moves| is_plain(&moves[0])).count() < ENOUGH {
        near.arrange_by(|a, b| a.1.total_cmp(&b.1));
        let pool = near.into_iter().take(NEAREST).map(|(one, _)| one).chain(switches);
        let pool = Vec::from_iter(pool);
        let all = (0..pool.len()).flat_map(|second| (0..second).map(move |first| [first, second]));
        let all = all.map(|pair| pair.map(|index| pool[index].clone()).to_vec());
        pairs.extend(all.filter(|pair| name(&pair[0]) != name(&pair[1])).take(MAX_PAIRS));
    }
    // A pair is no news if one of the two will do.
    let is_known = |one: &Move| found.iter().any(|moves| name(&moves[0]) == name(one));
    pairs.retain(|moves| !moves.iter().any(is_known));
    let count = pairs.len();
    let holds = parallel::filter_map(pairs, |it| (lab.show(&it) == Showing::Holds).then_some(it));
    let nearest = holds.into_iter().take(NEAREST);
    found.extend(parallel::map(nearest, |moves| tighten_each(lab, moves)));
    (found, count)
}

fn name(one: &Move) -> &str {
    one.knob.parameter.name()
}

fn is_plain(one: &Move) -> bool {
    one.knob.rule.is_none() && !one.adds_capacity()
}

fn climb(lab: &Lab, knob: &Knob, mut ladder: Vec<Value>) -> Climb {
    let show = |value: &Value| lab.show(&[knob.at(value.clone())]);
    let (mut best, mut short) = (Climb::Unfit, knob.current.number());
    // Either `none` or zero may mean that it is off, and so be less than any value or more.
    let is_off = short.is_none_or(|now| now == 0.0) && knob.rule.is_none();
    if is_off && ladder.len() > 1 && show(&ladder[0]) == Showing::Holds {
        if short.is_none()
            && let Some(found) = loosest(lab, knob, &ladder[0])
        {
            return Climb::Holds(found);
        }
        if short.is_none() || show(&ladder[ladder.len() - 1]) != Showing::Holds {
            ladder.reverse();
        }
        short = None;
    }
    for value in ladder {
        let (one, showing) = (knob.at(value.clone()), show(&value));
        best = match (showing, best) {
            (Showing::Holds, _) => {
                return Climb::Holds(tighten(lab, vec![one], 0, short).remove(0));
            }
            (Showing::Fails(now), Climb::Fails(old, least)) if least < now => {
                Climb::Fails(old, least)
            }
            (Showing::Fails(trouble), _) => Climb::Fails(one, trouble),
            (Showing::Idle, Climb::Unfit) => Climb::Idle(one),
            // It has gone too far, but there may be room between here and the last.
            (Showing::Unfit, best)
                if short.is_some() && (!is_off || !matches!(best, Climb::Unfit)) =>
            {
                let middle = short.zip(value.number()).and_then(|(a, b)| knob.between(a, b));
                return match middle.filter(|middle| show(middle) == Showing::Holds) {
                    Some(middle) => {
                        Climb::Holds(tighten(lab, vec![knob.at(middle)], 0, short).remove(0))
                    }
                    None => best,
                };
            }
            (Showing::Idle | Showing::Unfit, best) => best,
        };
        short = value.number();
    }
    best
}

/// The loosest limit that holds, in a system so large that `highest` on the ladder is far too tight.
fn loosest(lab: &Lab, knob: &Knob, highest: &Value) -> Option<Move> {
    let Value::Integer(_) = highest else { return None };
    let mut holds = knob.at(highest.clone());
    for times in [8.0, 64.0, 512.0].into_iter().filter(|_| knob.only.is_none()) {
        let looser = knob.at(knob.parameter.nearest(times * highest.number()?)?);
        if lab.show(std::slice::from_ref(&looser)) != Showing::Holds {
            return tighten(lab, vec![holds], 0, looser.value.number()).pop();
        }
        holds = looser;
    }
    None
}

fn tighten_each(lab: &Lab, moves: Vec<Move>) -> Vec<Move> {
    (0..moves.len()).fold(moves, |moves, index| {
        let knob = &moves[index].knob;
        let top = || knob.ladders().first()?.first()?.number();
        let short = knob.current.number().or_else(top);
        tighten(lab, moves, index, short)
    })
}

/// Brings one of the `moves`, which hold, back toward `short`, which does not.
fn tighten(lab: &Lab, mut moves: Vec<Move>, index: usize, short: Option<f64>) -> Vec<Move> {
    let (Some(mut short), Some(mut enough)) = (short, moves[index].value.number()) else {
        return moves;
    };
    for _ in 0..10 {
        let Some(middle) = moves[index].knob.between(short, enough) else { break };
        let mut nearer = moves.clone();
        nearer[index].value = middle.clone();
        match (lab.show(&nearer), middle.number().unwrap_or(enough)) {
            (Showing::Holds, middle) => (moves, enough) = (nearer, middle),
            (_, middle) => short = middle,
        }
    }
    moves[index].edge = Some((moves[index].value.clone(), short));
    moves
}
