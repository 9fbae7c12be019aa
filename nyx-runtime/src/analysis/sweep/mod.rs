//! Varies a model's parameters. `crate::sweep` is the public face.

pub(crate) mod axis;
pub(crate) mod cell;
pub(crate) mod grid;
pub(crate) mod idle;
pub(crate) mod lifetimes;
pub(crate) mod load;
pub(crate) mod loss;
pub(crate) mod outcome;
mod refine;
pub(crate) mod remedies;
pub(crate) mod runner;
mod safe_side;
mod search;
pub(crate) mod settings;
pub(crate) mod stock;

pub(crate) mod tipping;
