//! The ready parts, and the models built from them.

mod balancer;
mod cache;
mod callers;
mod graph;
mod incidents;
mod queueing;
mod real;
mod recording;
mod rpc;
mod service;
