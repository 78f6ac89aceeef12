//! The state of a trajectory as plain data: one list of fields, for one lane or for many.

use std::sync::atomic::{Ordering, compiler_fence};

use pulp::{Scalar, Simd};

use crate::model::ratchet::Ratchet;
use crate::simd::lanes::{Mask, Real, scalar};
use crate::simd::noise::Stream;

// The order of the fields is part of the checkpoint format. It also groups them: a rebound, a
// flight and the pawl's steps each need only the first so many.
pub const OFFSET: usize = 0;
pub const VANE_VELOCITY: usize = 1;
pub const LIFT: usize = 2;
pub const PAWL_VELOCITY: usize = 3;
/// The energy that the ramp has handed to the pawl.
pub const COLLISION_ENERGY: usize = 4;
/// Bodies that never collide keep a total of their own there.
pub const OWN_TOTAL: usize = COLLISION_ENERGY;
pub const COLLISIONS: usize = 5;
/// Driven bodies keep the time since their period began there.
pub const TIME: usize = COLLISIONS;
pub const REBOUND_FIELDS: usize = 6;
/// The cell is the difference of the two hop counts, which are exact up to 2^53.
pub const FORWARD_HOPS: usize = 6;
pub const BACKWARD_HOPS: usize = 7;
pub const FLIGHT_FIELDS: usize = 8;
pub const PAWL_HEAT: usize = 8;
/// The bits of the four words of the noise stream.
pub const STREAM: usize = 9;
pub const PAWL_FIELDS: usize = 13;
pub const HOT_HEAT: usize = 13;
pub const VANE_COLD_HEAT: usize = 14;
/// Driven bodies have no such heat, and keep the drive's work there.
pub const DRIVE_WORK: usize = VANE_COLD_HEAT;
pub const STORED_FIELDS: usize = 15;
/// The noise of this step, each with mean zero, kept only for control variates: the random impulse
/// of the vanes' kick, and the random part of the heat that it gives to the cold bath.
pub const KICK_NOISE: usize = 15;
pub const VANE_HEAT_NOISE: usize = 16;
/// The same two for what the pawl passes on to the vanes from its bath.
pub const RAMP_NOISE: usize = 17;
pub const PAWL_HEAT_NOISE: usize = 18;
pub const FIELDS: usize = 19;

/// A point of phase space: s, v, y and u.
#[derive(Clone, Copy, Debug)]
pub struct Phase<S: Simd> {
    pub offset: Real<S>,
    pub vane_velocity: Real<S>,
    pub lift: Real<S>,
    pub pawl_velocity: Real<S>,
}

impl<S: Simd> Phase<S> {
    /// This point where `mask` holds, and `other` elsewhere.
    #[inline(always)]
    pub fn or(self, mask: Mask<S>, other: Self) -> Self {
        Self {
            offset: mask.select(self.offset, other.offset),
            vane_velocity: mask.select(self.vane_velocity, other.vane_velocity),
            lift: mask.select(self.lift, other.lift),
            pawl_velocity: mask.select(self.pawl_velocity, other.pawl_velocity),
        }
    }

    /// The floor is a mirror: a pawl that flew through it is the image of one that bounced.
    #[inline(always)]
    pub fn mirrored(self) -> Self {
        let pawl_velocity = self.lift.below(0.0).select(-self.pawl_velocity, self.pawl_velocity);
        Self { lift: self.lift.abs(), pawl_velocity, ..self }
    }

    #[inline(always)]
    pub fn pawl_energy(&self, ratchet: &Ratchet) -> Real<S> {
        let kinetic = self.pawl_velocity * self.pawl_velocity * (0.5 * ratchet.pawl_mass);
        (self.lift * self.lift).mul_add(0.5 * ratchet.stiffness, kinetic)
    }
}

impl Phase<Scalar> {
    pub fn new(values: [f64; 4]) -> Self {
        let [offset, vane_velocity, lift, pawl_velocity] = values.map(scalar);
        Self { offset, vane_velocity, lift, pawl_velocity }
    }

    pub fn values(&self) -> [f64; 4] {
        [self.offset.raw, self.vane_velocity.raw, self.lift.raw, self.pawl_velocity.raw]
    }
}

/// The fields of as many trajectories as a vector has lanes.
pub struct Pack<'a, S: Simd> {
    pub simd: S,
    pub fields: &'a mut [S::f64s; FIELDS],
}

impl<'a> Pack<'a, Scalar> {
    #[inline(always)]
    pub fn single(fields: &'a mut [f64; FIELDS]) -> Self {
        Self { simd: Scalar, fields }
    }
}

impl<S: Simd> Pack<'_, S> {
    #[inline(always)]
    pub fn get(&self, field: usize) -> Real<S> {
        Real { simd: self.simd, raw: self.fields[field] }
    }

    #[inline(always)]
    pub fn set(&mut self, field: usize, value: Real<S>) {
        // Stops a select and this store from merging into a masked store, which on AMD's AVX2
        // costs as much as a whole step. It is no instruction itself.
        compiler_fence(Ordering::SeqCst);
        self.fields[field] = value.raw;
    }

    #[inline(always)]
    pub fn add(&mut self, field: usize, amount: Real<S>) {
        self.set(field, self.get(field) + amount);
    }

    /// Adds to a tally in the lanes of `mask`, and leaves the bits of the others alone.
    #[inline(always)]
    pub fn add_where(&mut self, mask: Mask<S>, field: usize, amount: Real<S>) {
        let tally = self.get(field);
        self.set(field, mask.select(tally + amount, tally));
    }

    /// Notes a random impulse that reaches the vanes through the pawl, in the lanes of `mask`.
    #[inline(always)]
    pub fn note_ramp_noise(&mut self, mask: Mask<S>, impulse: Real<S>) {
        let impulse = mask.select(impulse, 0.0);
        self.add(RAMP_NOISE, impulse);
        self.add(PAWL_HEAT_NOISE, -impulse * self.get(VANE_VELOCITY));
    }

    #[inline(always)]
    pub fn count(&mut self, mask: Mask<S>, field: usize) {
        self.add_where(mask, field, Real::splat(self.simd, 1.0));
    }

    /// x, measured from the back face of the starting cell.
    #[inline(always)]
    pub fn position(&self, spacing: f64) -> Real<S> {
        (self.get(FORWARD_HOPS) - self.get(BACKWARD_HOPS)) * spacing + self.get(OFFSET)
    }

    #[inline(always)]
    pub fn phase(&self) -> Phase<S> {
        Phase {
            offset: self.get(OFFSET),
            vane_velocity: self.get(VANE_VELOCITY),
            lift: self.get(LIFT),
            pawl_velocity: self.get(PAWL_VELOCITY),
        }
    }

    #[inline(always)]
    pub fn set_phase(&mut self, phase: Phase<S>) {
        self.set(OFFSET, phase.offset);
        self.set(VANE_VELOCITY, phase.vane_velocity);
        self.set(LIFT, phase.lift);
        self.set(PAWL_VELOCITY, phase.pawl_velocity);
    }

    #[inline(always)]
    fn stream_words(&mut self) -> &mut [S::u64s; 4] {
        &mut bytemuck::cast_slice_mut(&mut self.fields[STREAM..STREAM + 4])[0]
    }

    #[inline(always)]
    pub fn set_stream(&mut self, stream: Stream<S>) {
        *self.stream_words() = stream.words;
    }

    #[inline(always)]
    pub fn stream(&mut self) -> Stream<S> {
        Stream { simd: self.simd, words: *self.stream_words() }
    }

    /// Keeps what `stream` has become in `lanes` alone, so that no lane's noise depends on what
    /// its neighbours needed.
    #[inline(always)]
    fn set_stream_where(&mut self, lanes: Mask<S>, stream: Stream<S>) {
        for word in 0..4 {
            let moved = Real { simd: self.simd, raw: bytemuck::cast(stream.words[word]) };
            self.set(STREAM + word, lanes.select(moved, self.get(STREAM + word)));
        }
    }

    #[inline(always)]
    pub fn normals_where(&mut self, lanes: Mask<S>) -> [Real<S>; 4] {
        let mut stream = self.stream();
        let normals = stream.normals();
        self.set_stream_where(lanes, stream);
        normals
    }

    #[inline(always)]
    pub fn uniforms_where(&mut self, lanes: Mask<S>) -> Real<S> {
        let mut stream = self.stream();
        let uniforms = stream.uniforms();
        self.set_stream_where(lanes, stream);
        uniforms
    }

    /// The next four normals of each lane's own stream.
    #[inline(always)]
    pub fn normals(&mut self) -> [Real<S>; 4] {
        let mut stream = self.stream();
        let normals = stream.normals();
        self.set_stream(stream);
        normals
    }
}
