//! Checks that calls lead from the loads to every part, and never round in a circle.

use nyx_runtime::Error;

use crate::files::graph::{Kind, Part};
use crate::files::syntax::{MAX_DEPTH, Spot};

/// Where a part is named, and where each of its calls names its target.
type Spots = (Spot, Vec<Spot>);

/// The parts' indices, each after all that it calls.
pub(super) fn bottom_up(parts: &[Part], spots: &[Spots]) -> Result<Vec<usize>, Error> {
    let mut search = Search {
        parts,
        spots,
        path: Vec::new(),
        heights: vec![None; parts.len()],
        order: Vec::new(),
    };
    (0..parts.len()).try_for_each(|part| search.visit(part).map(drop))?;
    let mut is_called = vec![false; parts.len()];
    parts.iter().flat_map(|part| &part.calls).for_each(|call| is_called[call.to] = true);
    match (0..parts.len()).find(|index| !is_called[*index] && parts[*index].kind != Kind::Load) {
        Some(idle) => {
            let name = &parts[idle].name;
            Err(spots[idle]
                .0
                .error(format!("nothing calls `{name}`; add it to the `calls` of another part")))
        }
        None => Ok(search.order),
    }
}

struct Search<'a> {
    parts: &'a [Part],
    spots: &'a [Spots],
    path: Vec<usize>,
    /// The longest chain of calls below each part that is done.
    heights: Vec<Option<usize>>,
    order: Vec<usize>,
}

impl Search<'_> {
    fn visit(&mut self, index: usize) -> Result<usize, Error> {
        if let Some(height) = self.heights[index] {
            return Ok(height);
        }
        let mut height = 0;
        self.path.push(index);
        for (call, spot) in self.parts[index].calls.iter().zip(&self.spots[index].1) {
            let callee = &self.parts[call.to];
            if callee.kind == Kind::Load {
                return Err(spot.error(format!(
                    "`{}` is a load, which sends requests and takes none",
                    callee.name
                )));
            } else if let Some(start) = self.path.iter().position(|part| *part == call.to) {
                let names = Vec::from_iter(
                    self.path[start..].iter().map(|part| self.parts[*part].name.as_str()),
                );
                let cycle = format!("{} -> {}", names.join(" -> "), callee.name);
                return Err(
                    spot.error(format!("the calls form a cycle, {cycle}; remove one of them"))
                );
            }
            if self.path.len() <= MAX_DEPTH {
                height = height.max(self.visit(call.to)? + 1);
            }
            if self.path.len() + height > MAX_DEPTH {
                return Err(
                    spot.error(format!("a chain of calls may have at most {MAX_DEPTH} parts"))
                );
            }
        }
        self.path.pop();
        self.order.push(index);
        Ok(*self.heights[index].insert(height))
    }
}
