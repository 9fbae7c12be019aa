//! The harder loads that a cure must bear too, which cover the model's own error.

use crate::analysis::numerals::rounded;
use crate::parameters::{AnyModel, Study};

/// The load at the peak, as a multiple of the usual.
const PEAK: f64 = 1.15;

/// The load that a model is given.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Margin {
    None,
    Peak,
    Bursts,
}

impl Margin {
    pub(super) fn apply(self, model: &AnyModel, study: &Study) -> AnyModel {
        let mut loaded = model.clone();
        loaded.detail.is_bursty |= self == Self::Bursts;
        for (index, (parameter, value)) in model.values().enumerate().filter(|_| self == Self::Peak)
        {
            let is_rate = study.is_amount_of_load(parameter);
            let more = value.number().and_then(|it| parameter.nearest(rounded(it * PEAK, 6)));
            more.filter(|_| is_rate).into_iter().for_each(|more| loaded.model.put(index, &more));
        }
        loaded
    }
}
