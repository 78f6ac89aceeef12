//! The Feynman-Smoluchowski ratchet of Lee and Park (Sci. Rep. 7, 10725, 2017).
//!
//! Each module uses only those listed before it.

// Numbers in lanes.
pub mod lanes;
pub mod noise;

// The physics, written once for any number of lanes.
pub mod ratchet;

pub mod state;

pub mod bath;
pub mod collision;
pub mod contact;

pub mod flight;
pub mod free_pawl;
pub mod rebound;

pub mod back_face;

// Advancing trajectories.
pub mod block;
pub mod integrators;
pub mod steps;

pub mod trajectories;

pub mod ensemble;
pub mod observers;
pub mod splitting;

#[cfg(feature = "python")]
mod python;

#[cfg(test)]
mod tests;
