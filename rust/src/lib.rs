//! The Feynman-Smoluchowski ratchet of Lee and Park (Sci. Rep. 7, 10725, 2017).
//!
//! Each folder uses only those listed before it. CONTRIBUTING.md is the map.

pub mod simd;

pub mod model;

pub mod solver;

pub mod integrators;

pub mod samplers;

#[cfg(feature = "python")]
mod python;

#[cfg(test)]
mod tests;
