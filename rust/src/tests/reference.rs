//! The scheme written plainly, for one trajectory: the deliberate twin of the tuned kernel.
//!
//! It shares only the noise. Collisions are found by small steps and bisection.

use pulp::Scalar;

use crate::integrators::steps::Steps;
use crate::model::ratchet::Ratchet;
use crate::simd::noise::Stream;

#[derive(Clone, Copy, Debug, Default)]
pub struct Plain {
    pub s: f64,
    pub v: f64,
    pub y: f64,
    pub u: f64,
    pub hot_heat: f64,
    pub pawl_heat: f64,
    pub collisions: f64,
    pub hops: f64,
}

fn kick_law(mass: f64, damping: f64, temperature: f64, step: f64) -> (f64, f64) {
    let decay = (2.0 * mass - damping * step) / (2.0 * mass + damping * step);
    (decay, ((1.0 - decay * decay) * temperature / mass).sqrt())
}

impl Plain {
    fn flown(self, ratchet: &Ratchet, time: f64) -> Self {
        let (omega, pull) = (ratchet.pawl_frequency(), ratchet.load / ratchet.vane_mass);
        let (sine, cosine) = (omega * time).sin_cos();
        Self {
            s: self.s + self.v * time - 0.5 * pull * time * time,
            v: self.v - pull * time,
            y: self.y * cosine + self.u * sine / omega,
            u: self.u * cosine - self.y * omega * sine,
            ..self
        }
    }

    fn is_inside(&self, ratchet: &Ratchet) -> bool {
        (0.0..=ratchet.tooth.spacing).contains(&self.s) && self.y >= ratchet.tooth.height_at(self.s)
    }

    fn fly(&mut self, ratchet: &Ratchet, step: f64) {
        let Ratchet { vane_mass: m, pawl_mass: mp, tooth, .. } = *ratchet;
        let spacing = tooth.spacing;
        let mut left = step;
        while left > 0.0 {
            let (mut inside, mut outside) = (0.0, left.min(step / 200.0));
            if self.flown(ratchet, outside).is_inside(ratchet) {
                (*self, left) = (self.flown(ratchet, outside), left - outside);
                continue;
            }
            for _ in 0..50 {
                let middle = 0.5 * (inside + outside);
                let free = self.flown(ratchet, middle).is_inside(ratchet);
                *(if free { &mut inside } else { &mut outside }) = middle;
            }
            let beyond = self.flown(ratchet, outside);
            (*self, left) = (self.flown(ratchet, inside), left - inside);
            if beyond.s > spacing {
                (self.s, self.hops) = (0.0, self.hops + 1.0);
            } else if beyond.s < 0.0 && self.y > ratchet.tooth.height {
                (self.s, self.hops) = (spacing, self.hops - 1.0);
            } else if beyond.s < 0.0 {
                self.v = -self.v;
            } else {
                let c = tooth.face_at(beyond.s).slope;
                let impulse = 2.0 * (c * self.v - self.u) / (c * c / m + 1.0 / mp);
                (self.v, self.u) = (self.v - impulse * c / m, self.u + impulse / mp);
                self.collisions += f64::from(c > 0.0);
            }
        }
    }

    /// `count` of the pawl's steps as one draw: each kick's share of the end is summed by hand.
    fn leap(&mut self, ratchet: &Ratchet, step: f64, count: u32, normals: [f64; 2]) {
        if count == 0 {
            return;
        }
        let Ratchet { pawl_mass, pawl_damping, cold_temperature, .. } = *ratchet;
        let (decay, spread) = kick_law(pawl_mass, pawl_damping, cold_temperature, step);
        let before = ratchet.pawl_energy(self.y, self.u);
        let mut echo = Self { u: spread, ..Self::default() };
        let (mut yy, mut yu, mut uu) = (0.0, 0.0, 0.0);
        for _ in 0..count {
            *self = Self { u: self.u * decay, ..*self }.flown(ratchet, step);
            echo = echo.flown(ratchet, step);
            (yy, yu, uu) = (yy + echo.y * echo.y, yu + echo.y * echo.u, uu + echo.u * echo.u);
            echo.u *= decay;
        }
        self.y += yy.sqrt() * normals[0];
        self.u += yu / yy.sqrt() * normals[0] + (uu - yu * yu / yy).max(0.0).sqrt() * normals[1];
        (self.y, self.u) = (self.y.abs(), self.u * self.y.signum());
        self.pawl_heat += before - ratchet.pawl_energy(self.y, self.u);
    }

    fn leap_off_back_face(&mut self, ratchet: &Ratchet, steps: Steps, stream: &mut Stream<Scalar>) {
        let (start, step) = (*self, steps.pawl_step());
        let is_past = |count: &u32| start.flown(ratchet, f64::from(*count) * step).s < 0.0;
        let count = (1..).find(is_past).unwrap();
        let normals = stream.normals().map(|normal| normal.raw);
        self.leap(ratchet, step, count, [normals[0], normals[1]]);
        let closed = self.y + self.u.abs() * step < ratchet.tooth.height;
        *self = self.flown(ratchet, -step);
        (self.y, self.u) = (self.y.abs(), self.u * self.y.signum());
        self.fly(ratchet, step);
        if closed {
            return self.leap(ratchet, step, steps.pawl_steps - count, [normals[2], normals[3]]);
        }
        for _ in count..steps.pawl_steps {
            self.kick_and_fly(ratchet, step, stream.normals()[0].raw);
        }
    }

    fn kick_and_fly(&mut self, ratchet: &Ratchet, step: f64, normal: f64) {
        let Ratchet { pawl_mass, pawl_damping, cold_temperature, .. } = *ratchet;
        let (decay, spread) = kick_law(pawl_mass, pawl_damping, cold_temperature, step);
        let kicked = decay * self.u + spread * normal;
        self.pawl_heat -= 0.5 * pawl_mass * (kicked * kicked - self.u * self.u);
        self.u = kicked;
        self.fly(ratchet, step);
    }

    /// One step of the vanes, for a plan with a single level of leaps.
    pub fn step(&mut self, ratchet: &Ratchet, steps: Steps, stream: &mut Stream<Scalar>) {
        let m = ratchet.vane_mass;
        let (long, short) = (steps.vane_step, steps.pawl_step());
        let mut normals = stream.normals().map(|normal| normal.raw);
        let (decay, spread) = kick_law(m, ratchet.vane_damping, ratchet.hot_temperature, long);
        let kicked = decay * self.v + spread * normals[2];
        self.hot_heat += 0.5 * m * (kicked * kicked - self.v * self.v);
        self.v = kicked;

        let bow = (ratchet.load / m).abs() * long * long / 8.0;
        let ends = [self.s, self.flown(ratchet, long).s];
        if ends
            .iter()
            .all(|s| (ratchet.tooth.back.end + bow..ratchet.tooth.ramp.start - bow).contains(s))
        {
            return self.leap(ratchet, short, steps.pawl_steps, [normals[0], normals[1]]);
        }
        let pull = ratchet.load / m;
        let (impact, fall) = ((self.v * self.v + 2.0 * pull * self.s).sqrt(), pull.abs() * long);
        if steps.pawl_steps >= 8
            && ratchet.tooth.has_vertical_back()
            && ratchet.barrier() >= 2.0 * ratchet.cold_temperature
            && ends[1] < 0.0
            && self.s < ratchet.tooth.ramp.start - bow
            && (fall..ratchet.tooth.ramp.start / long - fall).contains(&impact)
        {
            return self.leap_off_back_face(ratchet, steps, stream);
        }
        for turn in 0..steps.pawl_steps as usize {
            if turn % 4 == 0 {
                normals = stream.normals().map(|normal| normal.raw);
            }
            self.kick_and_fly(ratchet, short, normals[turn % 4]);
        }
    }
}
