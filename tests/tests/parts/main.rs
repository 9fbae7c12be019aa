//! The ready parts, and the models built from them.

mod balancer;
mod cache;
mod callers;
mod connections;
mod custom;
mod graph;
mod incidents;
mod mixtures;
mod proxies;
mod queueing;
mod race;
mod real;
mod recording;
mod rpc;
mod scaling;
mod scaling_survey;
mod service;
mod stack;
