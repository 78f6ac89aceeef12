//! The times in which a ratchet moves and forgets. Steps and burn-ins are shares of these.

use super::ratchet::Ratchet;

/// The vanes seldom bring more than this many temperatures to the ramp.
const USUAL_ENERGY: f64 = 5.0;
/// Vanes with this many times the barrier and a temperature are running, if they ever can.
const AMPLE_ENERGY: f64 = 10.0;
/// The share of its meetings with the other body in which a body hands over its energy.
const EXCHANGE_SHARE: f64 = 0.02;
/// The shares of its partner's damping rate that reach a body through collisions, at most.
const REACHES_VANES: f64 = 0.05;
const REACHES_PAWL: f64 = 0.5;
/// Overdamped vanes relax in these shares of the times to diffuse and to drift across a cell.
const DIFFUSION_SHARE: f64 = 0.2;
const DRIFT_SHARE: f64 = 0.5;
/// Rare hops settle later than the vanes' velocity does.
const HOP_DELAY: f64 = 1.5;

impl Ratchet {
    /// The energy that the vanes typically move with.
    pub fn vane_energy_scale(&self) -> f64 {
        let thermal = self.vane_temperature().max(self.cold_temperature);
        if thermal > 0.0 { thermal } else { self.load.abs() * self.tooth.spacing }
    }

    /// How high the vanes lift the pawl: to the top if `rare_hops` count, and else as they usually do.
    pub fn reach(&self, rare_hops: bool) -> f64 {
        let pushed =
            USUAL_ENERGY * self.vane_energy_scale() + (-self.load * self.tooth.spacing).max(0.0);
        if rare_hops {
            self.tooth.height
        } else {
            self.tooth.height.min((2.0 * pushed / self.stiffness).sqrt())
        }
    }

    /// The speed at which a load that pulls forward would make free vanes run, if their energy at
    /// that speed is more than a temperature: they may then go on running once they have begun.
    /// A speed that is more than ample for that is cut.
    pub fn running_speed(&self) -> Option<f64> {
        let speed = -self.load / self.total_vane_damping();
        let ample = (2.0 * AMPLE_ENERGY * (self.barrier() + self.vane_energy_scale())
            / self.vane_mass)
            .sqrt();
        let fast = self.vane_energy(speed) > self.vane_temperature();
        (speed > 0.0 && speed.is_finite() && fast).then_some(speed.min(ample))
    }

    /// The time in which the baths make the vanes forget their velocity.
    pub fn vane_memory(&self) -> f64 {
        self.vane_mass / self.total_vane_damping()
    }

    pub fn pawl_memory(&self) -> f64 {
        self.pawl_mass / self.pawl_damping
    }

    /// The time in which a free pawl forgets its height.
    pub fn pawl_relaxation(&self) -> f64 {
        let swing = if self.pawl_mass > 0.0 { 2.0 * self.pawl_memory() } else { 0.0 };
        swing.max(self.pawl_damping / self.stiffness)
    }

    /// The slopes of the gentlest and the steepest face that lifts the pawl. A face so steep that the
    /// pawl outweighs the vanes on it is ever more like a vertical wall, which takes no time.
    pub fn slopes(&self) -> [f64; 2] {
        let (ramp, back) = (self.tooth.ramp.slope, -self.tooth.back.slope);
        if self.tooth.has_vertical_back() {
            return [ramp; 2];
        }
        [ramp.min(back), ramp.max(back.min(self.vane_mass / (self.pawl_mass * back)))]
    }

    /// The time in which the pawl's friction stops vanes that are on a face of this slope.
    pub fn braking_time(&self, slope: f64) -> f64 {
        self.vane_mass / (self.pawl_damping * slope * slope)
    }

    /// The time in which the spring turns the vanes round there.
    pub fn swing_time(&self, slope: f64) -> f64 {
        (self.vane_mass / self.stiffness).sqrt() / slope
    }

    /// The time in which the vanes cross a cell, at their thermal speed or falling with the load.
    pub fn crossing_time(&self) -> f64 {
        let thermal = self.tooth.spacing * (self.vane_mass / self.vane_energy_scale()).sqrt();
        thermal.min((2.0 * self.tooth.spacing / self.pull().abs()).sqrt())
    }

    /// The shortest time in which anything but their baths turns the vanes round.
    pub fn turning_time(&self) -> f64 {
        let [_, steepest] = self.slopes();
        self.swing_time(steepest).min(self.crossing_time()).min(self.braking_time(steepest))
    }

    /// The times in which the vanes and the pawl forget their energies. A weakly damped body does so
    /// through collisions with the other one.
    fn cooling_times(&self) -> [f64; 2] {
        let Self { vane_mass, pawl_mass, pawl_damping, tooth, .. } = *self;
        let (slope, spacing) = (self.slopes()[0], tooth.spacing);
        let (vane_rate, pawl_rate) =
            (self.total_vane_damping() / vane_mass, pawl_damping / pawl_mass);
        if pawl_mass == 0.0 {
            return [1.0 / vane_rate.max(REACHES_VANES / self.braking_time(slope)), 0.0];
        }
        let ramp_mass = pawl_mass * slope * slope;
        let transfer = 4.0 * vane_mass * ramp_mass / (vane_mass + ramp_mass).powi(2);
        let meetings =
            self.pawl_frequency().max((self.vane_energy_scale() / vane_mass).sqrt() / spacing);
        let exchange = EXCHANGE_SHARE * transfer * meetings;
        let through = |partner: f64, share: f64| exchange.min(share * partner);
        let share = REACHES_VANES * (ramp_mass / vane_mass).min(1.0);
        [
            1.0 / vane_rate.max(through(pawl_rate, share)),
            1.0 / pawl_rate.max(through(vane_rate, REACHES_PAWL)),
        ]
    }

    /// The slowest time in which the ratchet forgets where it started; zero if it never does.
    pub fn relaxation_time(&self) -> f64 {
        let (Self { pawl_damping, stiffness, .. }, spacing) = (*self, self.tooth.spacing);
        let (vane_damping, energy) = (self.total_vane_damping(), self.vane_energy_scale());
        if vane_damping + pawl_damping == 0.0 {
            return 0.0;
        }
        let [vanes, pawl] = self.cooling_times();
        // Overdamped bodies are slower still to forget their positions.
        let diffusion = DIFFUSION_SHARE * spacing * spacing * vane_damping / energy;
        let drift = DRIFT_SHARE * spacing * vane_damping / self.load.abs();
        let creep = if energy > 0.0 { diffusion.min(drift) } else { 0.0 };
        (HOP_DELAY * vanes).max(pawl).max(creep).max(pawl_damping / stiffness)
    }
}
