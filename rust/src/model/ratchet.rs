//! The parameters of a ratchet.

use super::mover::Mover;
use super::tooth::Tooth;
use crate::simd::noise::Stream;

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

impl Mover for Ratchet {
    fn load(&self) -> f64 {
        self.load
    }

    fn period(&self) -> [f64; 2] {
        [self.tooth.spacing, 0.0]
    }

    fn energy(&self, [_, v, y, u]: [f64; 4], _: f64) -> f64 {
        self.vane_energy(v) + self.pawl_energy(y, u)
    }

    fn free_energy(&self, [offset, v, ..]: [f64; 4]) -> f64 {
        self.vane_energy(v) + self.pawl_free_energy(offset)
    }

    /// Each body in equilibrium with its bath, on the flat.
    fn thermal_start(&self, stream: &mut Stream<pulp::Scalar>) -> [f64; 4] {
        let temperature = self.vane_temperature();
        let flat = self.tooth.ramp.start - self.tooth.back.end;
        let steepness = self.load.abs() * flat / temperature;
        let uniform = stream.uniform();
        let uphill = if steepness > 1e-9 {
            -libm::log1p(uniform * libm::expm1(-steepness)) / steepness
        } else {
            uniform
        };
        let [vane, lift, pawl, _] = stream.normals().map(|normal| normal.raw);
        [
            self.tooth.back.end + flat * if self.load >= 0.0 { uphill } else { 1.0 - uphill },
            vane * (temperature / self.vane_mass).sqrt(),
            lift.abs() * (self.cold_temperature / self.stiffness).sqrt(),
            if self.pawl_mass > 0.0 {
                pawl * (self.cold_temperature / self.pawl_mass).sqrt()
            } else {
                0.0
            },
        ]
    }

    fn running_speed(&self) -> Option<f64> {
        Ratchet::running_speed(self)
    }

    fn relaxation_time(&self) -> f64 {
        Ratchet::relaxation_time(self)
    }
}
