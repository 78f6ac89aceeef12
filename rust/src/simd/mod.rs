//! What the machine needs, and no physics: numbers and noise in lanes.

pub mod elementary;
pub mod lanes;
pub mod noise;
pub mod normal;
