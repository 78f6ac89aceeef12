//! What the paper says, written once for any number of lanes.

pub mod bath;
pub mod fast_pawl;
pub mod free_pawl;
pub mod mover;
pub mod ratchet;
pub mod soft;
pub mod state;
pub mod surface;
pub mod time_scales;
pub mod tooth;
pub mod walls;
