//! The kicks of the heat baths, and the heat that each carries.
//!
//! A kick is the Stratonovich midpoint rule for the bath force over a step δ:
//!
//! ```text
//! m (v' - v) = -γ δ (v + v')/2 + sqrt(2 γ T δ) ξ
//! ```
//!
//! It keeps Maxwell's distribution and the diffusion constant exact at any step.

use pulp::Simd;

use crate::model::ratchet::Ratchet;
use crate::simd::lanes::Real;

/// What one bath does in one step.
#[derive(Clone, Copy, Debug)]
pub struct Bath {
    /// γ δ.
    pub drag: f64,
    /// sqrt(2 γ T δ), the spread of the random impulse.
    pub spread: f64,
}

impl Bath {
    pub fn new(damping: f64, temperature: f64, step: f64) -> Self {
        let drag = damping * step;
        Self { drag, spread: (2.0 * drag).sqrt() * temperature.sqrt() }
    }

    /// The heat drawn from the bath: the midpoint velocity times the bath's impulse.
    #[inline(always)]
    pub fn heat<S: Simd>(&self, before: Real<S>, after: Real<S>, normal: Real<S>) -> Real<S> {
        let sum = before + after;
        sum * sum.mul_add(-0.25 * self.drag, normal * (0.5 * self.spread))
    }
}

/// v' = decay × v + mobility × (random impulse).
fn response(mass: f64, drag: f64) -> (f64, f64) {
    let mobility = 1.0 / (mass + 0.5 * drag);
    ((mass - 0.5 * drag) * mobility, mobility)
}

/// The kick of a body that has one bath.
#[derive(Clone, Copy, Debug)]
pub struct Kicker {
    bath: Bath,
    pub decay: f64,
    pub spread: f64,
}

impl Kicker {
    pub fn of_pawl(ratchet: &Ratchet, step: f64) -> Self {
        Self::new(ratchet.pawl_mass, ratchet.pawl_damping, ratchet.cold_temperature, step)
    }

    pub fn new(mass: f64, damping: f64, temperature: f64, step: f64) -> Self {
        let bath = Bath::new(damping, temperature, step);
        let (decay, mobility) = response(mass, bath.drag);
        Self { bath, decay, spread: mobility * bath.spread }
    }

    /// The new velocity, and the heat given to the bath.
    #[inline(always)]
    pub fn apply<S: Simd>(&self, velocity: Real<S>, normal: Real<S>) -> (Real<S>, Real<S>) {
        let kicked = velocity.mul_add(self.decay, normal * self.spread);
        (kicked, -self.bath.heat(velocity, kicked, normal))
    }
}

/// The heat that passes through the vanes from one bath to the other, in one kick.
///
/// With Γ = γ1 + γ and the baths' noises ξ1 and ξ, that is the Stratonovich integral of v against
/// (γ ξ1 - γ1 ξ)/Γ. A midpoint sum of it is short by Γδ/2m, since the midpoint velocity is too
/// quiet. So its noise is split into a multiple of the whole kick, whose work is ΔK + Γ ∫v² dt, and
/// an independent rest, and ∫v² dt is taken by the trapezoidal rule. That is of second order.
#[derive(Clone, Copy, Debug)]
struct Exchange {
    mass: f64,
    /// Γ δ.
    drag: f64,
    /// γ1/Γ.
    hot_share: f64,
    /// That multiple, and the factors of the two normals in the rest.
    multiple: f64,
    rest: [f64; 2],
}

impl Exchange {
    fn new(mass: f64, hot: Bath, cold: Bath) -> Self {
        let (drag, spread) = (hot.drag + cold.drag, libm::hypot(hot.spread, cold.spread));
        let hot_part = if spread > 0.0 { (hot.spread / spread).powi(2) } else { 0.0 };
        let rest = [(1.0 - hot_part) * hot.spread, -hot_part * cold.spread];
        let multiple = if spread > 0.0 { hot_part - hot.drag / drag } else { 0.0 };
        Self { mass, drag, hot_share: hot.drag / drag, multiple, rest }
    }

    /// The heat drawn from the hot bath, and the heat given to the cold one.
    #[inline(always)]
    fn heats<S: Simd>(&self, before: Real<S>, after: Real<S>, noise: [Real<S>; 2]) -> [Real<S>; 2] {
        let gain = (after - before) * (after + before) * (0.5 * self.mass);
        let square = before.mul_add(before, after * after) * 0.5;
        let velocity = before.below(0.0).select(-square.sqrt(), square.sqrt());
        let rest = noise[0].mul_add(self.rest[0], noise[1] * self.rest[1]);
        let passed = square.mul_add(self.drag, gain).mul_add(self.multiple, velocity * rest);
        [gain.mul_add(self.hot_share, passed), gain.mul_add(self.hot_share - 1.0, passed)]
    }
}

/// Both baths kick the vanes at once.
#[derive(Clone, Copy, Debug)]
pub struct VaneKick {
    hot: Bath,
    cold: Bath,
    decay: f64,
    mobility: f64,
    /// With both baths at work, how they share the heat.
    exchange: Option<Exchange>,
}

impl VaneKick {
    pub fn new(ratchet: &Ratchet, step: f64) -> Self {
        let hot = Bath::new(ratchet.vane_damping, ratchet.hot_temperature, step);
        let cold = Bath::new(ratchet.vane_cold_damping, ratchet.cold_temperature, step);
        let (decay, mobility) = response(ratchet.vane_mass, hot.drag + cold.drag);
        let both = hot.drag > 0.0 && cold.drag > 0.0;
        let exchange = both.then(|| Exchange::new(ratchet.vane_mass, hot, cold));
        Self { hot, cold, decay, mobility, exchange }
    }

    /// Whether both baths are at work.
    pub fn exchanges(&self) -> bool {
        self.exchange.is_some()
    }

    /// The same kick, if they are not.
    #[inline(always)]
    pub fn alone(self) -> Self {
        Self { exchange: None, ..self }
    }

    /// The change of velocity for each unit of impulse.
    pub fn mobility(&self) -> f64 {
        self.mobility
    }

    /// The spreads of the two baths' random impulses.
    pub fn spreads(&self) -> [f64; 2] {
        [self.hot.spread, self.cold.spread]
    }

    /// The random impulses of the two baths.
    #[inline(always)]
    pub fn impulses<S: Simd>(&self, [hot, cold]: [Real<S>; 2]) -> [Real<S>; 2] {
        [hot * self.hot.spread, cold * self.cold.spread]
    }

    /// The new velocity, the heat drawn from the hot bath and the heat given to the cold one.
    #[inline(always)]
    pub fn apply<S: Simd>(&self, velocity: Real<S>, [hot, cold]: [Real<S>; 2]) -> [Real<S>; 3] {
        let impulse = hot.mul_add(self.hot.spread, cold * self.cold.spread);
        let kicked = velocity.mul_add(self.decay, impulse * self.mobility);
        let [drawn, given] = match &self.exchange {
            Some(exchange) => exchange.heats(velocity, kicked, [hot, cold]),
            None => [self.hot.heat(velocity, kicked, hot), -self.cold.heat(velocity, kicked, cold)],
        };
        [kicked, drawn, given]
    }
}
