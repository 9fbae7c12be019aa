//! Where the boxes and arrows of a blueprint go.
//!
//! The components stand in one column. Arrows go down on the right and up on the left, so a cycle
//! reads as a clockwise loop. An arrow between neighbours crosses the gap between them. Any other
//! leaves from the side, in a row of its own that holds its label, and travels in a lane beyond all
//! labels. So no label meets another, or an arrow, whatever the graph.

use std::ops::Range;

use crate::render::chart::Area;
use crate::sorting::Arrange;

pub(super) type Point = (f64, f64);

/// The room for a label beside a box.
pub(super) const LABEL_WIDTH: f64 = 150.0;
pub(super) const LINE: f64 = 16.0;
const LANE: f64 = 14.0;
const LOOP_GAP: f64 = 92.0;
const BARE_GAP: f64 = 26.0;
/// The height taken at the side of a box by an arrow that leaves, with its label, and by one that
/// arrives.
const LEAVING: f64 = 3.0 * LINE + 12.0;
const ARRIVING: f64 = 22.0;
const CORNER: f64 = 10.0;

/// An arrow between two boxes. `None` at one end is the environment.
pub(super) type Ends = (Option<usize>, Option<usize>);

/// An arrow's path, from its tail to its tip, and the place of its label.
#[derive(Clone, Debug)]
pub(super) struct Route {
    pub(super) path: Vec<Point>,
    /// The middle of the label's edge that is nearest the column.
    pub(super) label: Point,
    /// The label sits on the arrow, so `label` is the place of its last line.
    pub(super) label_sits: bool,
    pub(super) on_the_right: bool,
}

/// Places with `x` measured from the middle of the column, and `y` from its top.
#[derive(Clone, Debug)]
pub(super) struct Layout {
    pub(super) boxes: Vec<Area>,
    pub(super) routes: Vec<Route>,
    pub(super) half_width: f64,
    pub(super) height: f64,
}

/// For each box, its place in the column. Boxes move one at a time while that shortens the arrows.
fn ranks(boxes: usize, arrows: &[Ends]) -> Vec<usize> {
    let ranks_of = |order: &[usize]| {
        let mut ranks: Vec<usize> = vec![0; boxes];
        order.iter().enumerate().for_each(|(rank, node)| ranks[*node] = rank);
        ranks
    };
    let length = |order: &[usize]| -> usize {
        let ranks: Vec<usize> = ranks_of(order);
        arrows.iter().filter_map(|(from, to)| Some(ranks[(*from)?].abs_diff(ranks[(*to)?]))).sum()
    };
    let mut order: Vec<usize> = (0..boxes).collect();
    let mut shortest: usize = length(&order);
    for _ in 0..3 {
        for (from, to) in (0..boxes).flat_map(|from| (0..boxes).map(move |to| (from, to))) {
            let mut moved: Vec<usize> = order.clone();
            let node: usize = moved.remove(from);
            moved.insert(to, node);
            if length(&moved) < shortest {
                (shortest, order) = (length(&moved), moved);
            }
        }
    }
    ranks_of(&order)
}

/// Lays out boxes of one `width` and at least these `heights`.
pub(super) fn arrange(width: f64, heights: &[f64], arrows: &[Ends]) -> Layout {
    let rank: Vec<usize> = ranks(heights.len(), arrows);
    let reach = |arrow: usize| match arrows[arrow] {
        (Some(from), Some(to)) => Some(rank[to] as i64 - rank[from] as i64),
        _ => None,
    };
    let on_the_right = |arrow: usize| reach(arrow).map_or(arrows[arrow].0.is_some(), |r| r >= 0);
    let crosses_a_gap = |arrow: &usize| reach(*arrow).is_some_and(|reach| reach.abs() == 1);

    // The height at which each arrow leaves and arrives.
    let mut levels: Vec<[f64; 2]> = vec![[0.0; 2]; arrows.len()];
    let mut boxes: Vec<Area> =
        vec![Area { left: 0.0, top: 0.0, right: 0.0, bottom: 0.0 }; rank.len()];
    let mut order: Vec<usize> = (0..rank.len()).collect();
    order.arrange_by_key(|node| rank[*node]);
    let mut top: f64 = 0.0;
    for (place, &node) in order.iter().enumerate() {
        let stubs = [false, true].map(|right| {
            let beside =
                (0..arrows.len()).filter(|at| !crosses_a_gap(at) && on_the_right(*at) == right);
            stubs(node, arrows, beside, reach)
        });
        let needed = |stubs: &Vec<Stub>| stubs.iter().map(|stub| stub.height).sum::<f64>();
        let height: f64 = stubs.iter().map(needed).fold(heights[node], f64::max);
        for side in &stubs {
            let mut y: f64 = top + (height - needed(side)) / 2.0;
            for stub in side {
                y += stub.height;
                levels[stub.arrow][stub.end] = y - ARRIVING / 2.0;
            }
        }
        boxes[node] = Area { left: -width / 2.0, top, right: width / 2.0, bottom: top + height };
        let next: Option<usize> = order.get(place + 1).copied();
        let joined: bool =
            arrows.contains(&(Some(node), next)) || arrows.contains(&(next, Some(node)));
        top += height + next.map_or(0.0, |_| if joined { LOOP_GAP } else { BARE_GAP });
    }

    // Short arrows take the inner lanes. Each lane lists the heights that are taken in it.
    let mut lanes: [Vec<Vec<Range<f64>>>; 2] = [Vec::new(), Vec::new()];
    let mut by_length: Vec<usize> = (0..arrows.len()).collect();
    by_length.arrange_by_key(|arrow| reach(*arrow).map(i64::abs));
    let mut routes: Vec<(usize, Route)> = Vec::new();
    for arrow in by_length {
        let ([leaves, arrives], right) = (levels[arrow], on_the_right(arrow));
        let sign: f64 = if right { 1.0 } else { -1.0 };
        let (side, label_x): (f64, f64) = (sign * width / 2.0, sign * (width / 2.0 + 8.0));
        let (path, label): (Vec<Point>, Point) = match arrows[arrow] {
            (Some(from), Some(to)) if crosses_a_gap(&arrow) => across(boxes[from], boxes[to], sign),
            (Some(_), Some(_)) => {
                let lane: usize = take_lane(&mut lanes[usize::from(right)], leaves, arrives);
                let far: f64 = side + sign * (LABEL_WIDTH + LANE * (lane + 1) as f64);
                (round_trip(side, far, leaves, arrives), (label_x, leaves - LINE / 2.0 - 4.0))
            }
            (None, _) => (vec![(side - 34.0, arrives), (side, arrives)], (side - 40.0, arrives)),
            (_, None) => (vec![(side, leaves), (side + 34.0, leaves)], (side + 40.0, leaves)),
        };
        let label_sits: bool = reach(arrow).is_some() && !crosses_a_gap(&arrow);
        routes.push((arrow, Route { path, label, label_sits, on_the_right: right }));
    }
    routes.arrange_by_key(|(arrow, _)| *arrow);
    let lanes: f64 = lanes[0].len().max(lanes[1].len()) as f64;
    Layout {
        boxes,
        routes: routes.into_iter().map(|(_, route)| route).collect(),
        half_width: width / 2.0 + LABEL_WIDTH + LANE * lanes + 4.0,
        height: top,
    }
}

/// One end of an arrow, at the side of a box.
struct Stub {
    arrow: usize,
    /// 0 for the tail and 1 for the tip.
    end: usize,
    height: f64,
}

/// The ends that `beside` have at one side of `node`, from the top down, so that arrows nest.
fn stubs(
    node: usize,
    arrows: &[Ends],
    beside: impl Iterator<Item = usize>,
    reach: impl Fn(usize) -> Option<i64>,
) -> Vec<Stub> {
    let mut stubs: Vec<((i64, i64), Stub)> = Vec::new();
    for arrow in beside {
        for (end, at) in [arrows[arrow].0, arrows[arrow].1].into_iter().enumerate() {
            let labelled: bool = end == 0 && reach(arrow).is_some();
            let height: f64 = if labelled { LEAVING } else { ARRIVING };
            // How far below this box the other end is.
            let below: i64 = reach(arrow).map_or(0, |reach| if end == 0 { reach } else { -reach });
            if at == Some(node) {
                stubs.push(((below.signum(), -below), Stub { arrow, end, height }));
            }
        }
    }
    stubs.arrange_by_key(|(place, _)| *place);
    stubs.into_iter().map(|(_, stub)| stub).collect()
}

fn take_lane(lanes: &mut Vec<Vec<Range<f64>>>, a: f64, b: f64) -> usize {
    let wanted: Range<f64> = a.min(b)..a.max(b);
    let clear = |taken: &Range<f64>| taken.end < wanted.start || wanted.end < taken.start;
    let lane: usize = lanes.iter().position(|lane| lane.iter().all(clear)).unwrap_or(lanes.len());
    lanes.resize(lanes.len().max(lane + 1), Vec::new());
    lanes[lane].push(wanted);
    lane
}

/// Points on the parabola from `from` to `to` that leans toward `corner`.
fn bend(from: Point, corner: Point, to: Point) -> impl Iterator<Item = Point> {
    (0..=12).map(move |step| {
        let t: f64 = f64::from(step) / 12.0;
        let mix =
            |a: f64, b: f64, c: f64| (1.0 - t).powi(2) * a + 2.0 * t * (1.0 - t) * b + t * t * c;
        (mix(from.0, corner.0, to.0), mix(from.1, corner.1, to.1))
    })
}

/// A bow across the gap between two neighbours, and its label's place.
fn across(from: Area, to: Area, sign: f64) -> (Vec<Point>, Point) {
    let (start, end) = if sign > 0.0 { (from.bottom, to.top) } else { (from.top, to.bottom) };
    let middle: f64 = start.midpoint(end);
    let path = bend((sign * 30.0, start), (sign * 66.0, middle), (sign * 30.0, end));
    (path.collect(), (sign * 60.0, middle))
}

/// Out from the `side` of the column to a lane, along it, and back.
fn round_trip(side: f64, far: f64, leaves: f64, arrives: f64) -> Vec<Point> {
    let (near, turn) = (far - CORNER.copysign(far), CORNER.copysign(arrives - leaves));
    let mut path: Vec<Point> = vec![(side, leaves)];
    path.extend(bend((near, leaves), (far, leaves), (far, leaves + turn)));
    path.extend(bend((far, arrives - turn), (far, arrives), (near, arrives)));
    path.push((side, arrives));
    path
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_arrow_passes_through_a_box_or_a_label_in_a_complete_graph() {
        let ends = || (0..5).map(Some).chain([None]);
        let pairs = ends().flat_map(|from| ends().map(move |to| (from, to)));
        let arrows: Vec<Ends> = pairs.filter(|pair| *pair != (None, None)).collect();
        let layout = arrange(150.0, &[40.0; 5], &arrows);
        let labels =
            layout.routes.iter().map(|Route { label: (x, y), label_sits, path, .. }| {
                let lines: f64 = if path.len() == 2 { 1.0 } else { 3.0 };
                let below: f64 = if *label_sits { LINE / 2.0 } else { lines * LINE / 2.0 };
                let far: f64 = (75.0 + LABEL_WIDTH).copysign(*x);
                let (left, right) = (x.min(far), x.max(far));
                Area { left, right, top: y + below - lines * LINE, bottom: y + below }
            });
        let areas: Vec<Area> = labels.chain(layout.boxes.iter().copied()).collect();
        let meet = |a: &Area, b: &Area| {
            a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom
        };
        for (index, area) in areas.iter().enumerate() {
            assert!(!areas[..index].iter().any(|other| meet(area, other)), "{area:?}");
            for pair in layout.routes.iter().flat_map(|route| route.path.windows(2)) {
                let ((x0, y0), (x1, y1)) = (pair[0], pair[1]);
                let (left, right, top, bottom) = (x0.min(x1), x0.max(x1), y0.min(y1), y0.max(y1));
                assert!(!meet(area, &Area { left, top, right, bottom }), "{area:?} {pair:?}");
            }
        }
    }
}
