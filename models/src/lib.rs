//! Case studies of metastable failures, ready parts to build your own models from, and models
//! read from files.

pub mod files;
pub mod parts;

/// The paper's case studies, written as agents.
mod studies {
    pub mod cache;
    pub mod membership;
    pub mod retry_storm;
}

/// Services in real units, built from the parts.
mod incidents {

    pub mod gc;
    pub mod rpc;
    pub(crate) mod settings;
    pub mod thermal;
    pub mod tiers;
}

pub use incidents::{gc, rpc, thermal, tiers};
pub use studies::{cache, membership, retry_storm};
