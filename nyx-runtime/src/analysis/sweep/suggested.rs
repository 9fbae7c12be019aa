//! The three analyses that a model's study suggests, each sized to take a few seconds at most.
//!
//! Each gives `None` where the study does not name what it needs.

use super::grid::{Grid, Sweep};
use super::remedies::{self, Ranking};
use super::runner::{Runner, Setup};
use super::tipping::{Effort, Tipping, TippingSearch};
use crate::error::Error;
use crate::parameters::Study;

/// Seeds for each value of a random model's tipping curve.
const CURVE_RUNS: u64 = 8;

/// Where the study's shock tips the model.
pub(crate) fn tipping(setup: &Setup) -> Result<Option<Tipping>, Error> {
    let mut search: TippingSearch = TippingSearch::new(setup.model.clone());
    search.setup = Setup { runs: CURVE_RUNS, ..setup.clone() };
    search.effort = Effort { scan: 5, recheck: 20, slope: 3, ceiling: None };
    setup.model.study()?.shock.map(|_| search.run()).transpose()
}

/// The study's load against its shock, or else against the adversary.
pub(crate) fn load_map(setup: &Setup) -> Result<Option<Sweep>, Error> {
    let mut grid: Grid = Grid::new(setup.model.clone());
    (grid.setup, grid.rank_study) = (setup.clone(), false);
    setup.model.study()?.load.map(|_| grid.run()).transpose()
}

/// The study's remedies, beside the model as it stands.
pub(crate) fn ranking(setup: &Setup) -> Result<Option<Ranking>, Error> {
    let study: Study = setup.model.study()?;
    let candidates = remedies::named(&setup.model, &study)?;
    let shock = remedies::studied_shock(&setup.model, &study)?;
    Ranking::of(&Runner::new(setup.clone()), candidates, shock)
}
