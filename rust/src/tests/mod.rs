mod kernel;
mod noise;
mod reference;
mod resampling;
mod vec_order;
