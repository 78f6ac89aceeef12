//! The parameters of a ratchet.

use super::tooth::Tooth;

/// The fields of Python's `Ratchet`, which validates them, in its order.
pub type Values = [f64; 13];

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Ratchet {
    pub load: f64,
    pub hot_temperature: f64,
    pub cold_temperature: f64,
    pub vane_mass: f64,
    pub pawl_mass: f64,
    pub vane_damping: f64,
    pub pawl_damping: f64,
    pub stiffness: f64,
    pub vane_cold_damping: f64,
    pub tooth: Tooth,
}

impl Ratchet {
    pub fn new(values: Values) -> Self {
        let [
            load,
            hot_temperature,
            cold_temperature,
            vane_mass,
            pawl_mass,
            vane_damping,
            pawl_damping,
            stiffness,
            height,
            spacing,
            angle_deg,
            vane_cold_damping,
            back_angle_deg,
        ] = values;
        Self {
            load,
            hot_temperature,
            cold_temperature,
            vane_mass,
            pawl_mass,
            vane_damping,
            pawl_damping,
            stiffness,
            vane_cold_damping,
            tooth: Tooth::new(height, spacing, angle_deg, back_angle_deg),
        }
    }

    /// U0, the spring's energy with the pawl on top of a tooth.
    pub fn barrier(&self) -> f64 {
        self.pawl_energy(self.tooth.height, 0.0)
    }

    pub fn pawl_frequency(&self) -> f64 {
        (self.stiffness / self.pawl_mass).sqrt()
    }

    /// F/m, with which the load pulls the vanes backward.
    pub fn pull(&self) -> f64 {
        self.load / self.vane_mass
    }

    /// The vanes' damping by both baths.
    pub fn total_vane_damping(&self) -> f64 {
        self.vane_damping + self.vane_cold_damping
    }

    /// The temperature that the baths alone would give the vanes.
    pub fn vane_temperature(&self) -> f64 {
        let damping = self.total_vane_damping();
        let cold_share = if damping > 0.0 { self.vane_cold_damping / damping } else { 0.0 };
        self.hot_temperature + cold_share * (self.cold_temperature - self.hot_temperature)
    }

    pub fn vane_energy(&self, velocity: f64) -> f64 {
        0.5 * self.vane_mass * velocity * velocity
    }

    pub fn pawl_energy(&self, lift: f64, velocity: f64) -> f64 {
        0.5 * (self.pawl_mass * velocity * velocity + self.stiffness * lift * lift)
    }
}
