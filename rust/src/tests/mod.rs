mod bounds;
mod kernel;
mod noise;
mod reference;
mod resampling;
mod solver;
mod vec_order;
