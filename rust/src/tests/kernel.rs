//! The tuned kernel against the plain reference, step by step and on the same noise.

use std::sync::Arc;

use super::reference::Plain;
use crate::integrators::steps::Steps;
use crate::integrators::{Motion, Scheme};
use crate::model::ratchet::{Ratchet, Values};
use crate::model::state::*;
use crate::samplers::Plan;
use crate::samplers::direct::{Direct, Trajectory};
use crate::samplers::pool::{self, Job};
use crate::simd::lanes::available_instruction_sets;

fn plain(fields: &[f64; STORED_FIELDS]) -> Plain {
    let [s, v, y, u, ..] = *fields;
    let (hot_heat, pawl_heat) = (fields[HOT_HEAT], fields[PAWL_HEAT]);
    let hops = fields[FORWARD_HOPS] - fields[BACKWARD_HOPS];
    Plain { s, v, y, u, hot_heat, pawl_heat, collisions: fields[COLLISIONS], hops }
}

fn numbers(state: Plain) -> [f64; 8] {
    let Plain { s, v, y, u, hot_heat, pawl_heat, collisions, hops } = state;
    [s, v, y, u, hot_heat, pawl_heat, collisions, hops]
}

/// The motion is chaotic, so the reference starts each step from the kernel's state.
fn compare(values: Values, vane_step: f64, pawl_steps: u32) {
    let (ratchet, steps) = (Ratchet::new(values), Steps { vane_step, pawl_steps });
    let motion = Motion { ratchet: Arc::new(ratchet) as _, scheme: Scheme::Exact, steps };
    let direct = Direct::new(&Plan { motion, burn_in_steps: 0, walkers: 0, guide: None });
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
    for (name, arch) in available_instruction_sets() {
        let mut rows: Vec<_> =
            (0..37).map(|n| Trajectory::new(&direct.motion, [7; 4], n, None)).collect();
        for target in 1..=200 {
            let before = rows.clone();
            let job = Job {
                sampler: &direct,
                rows: bytemuck::cast_slice_mut(&mut rows),
                target,
                label: 0,
            };
            pool::advance(arch, &pool, vec![job], std::time::Duration::MAX).unwrap();
            for (mut start, end) in before.into_iter().zip(&rows) {
                let mut expected = plain(&start.fields);
                expected.step(&ratchet, steps, &mut start.with_pack(|pack| pack.stream()));
                let found = plain(&end.fields);
                for (expected_number, number) in numbers(expected).into_iter().zip(numbers(found)) {
                    let close = (expected_number - number).abs() < 1e-6;
                    assert!(close, "{name}, step {target}: {found:?}, not {expected:?}");
                }
            }
        }
        for tally in [COLLISIONS, FORWARD_HOPS, BACKWARD_HOPS] {
            assert!(rows.iter().any(|row| row.fields[tally] > 0.0), "tally {tally} went untested");
        }
    }
}

#[test]
fn a_light_pawl() {
    compare([0.5, 2.0, 1.0, 10.0, 0.01, 1.0, 1.0, 3.0, 1.0, 2.0, 45.0, 0.0, 0.0], 0.3, 48);
}

#[test]
fn a_light_pawl_that_leaps_off_the_back_face() {
    compare([0.5, 2.0, 1.0, 10.0, 0.01, 1.0, 1.0, 4.2, 1.0, 2.0, 45.0, 0.0, 0.0], 0.3, 48);
}

#[test]
fn a_heavy_pawl_on_a_steep_ramp_with_a_negative_load() {
    compare([-0.5, 1.0, 2.0, 1.0, 5.0, 1.0, 2.0, 4.0, 1.0, 1.5, 20.0, 0.0, 0.0], 0.2, 2);
}

#[test]
fn long_arcs_on_a_ramp_that_fills_the_cell() {
    compare([0.3, 2.0, 1.0, 2.0, 0.05, 1.0, 0.05, 3.0, 1.0, 1.0, 45.0, 0.0, 0.0], 0.3, 2);
}

#[test]
fn a_light_pawl_on_a_sloped_back() {
    compare([0.5, 2.0, 1.0, 10.0, 0.01, 1.0, 1.0, 4.2, 1.0, 2.0, 45.0, 0.0, 20.0], 0.3, 48);
}

#[test]
fn a_back_that_is_all_but_vertical() {
    compare([0.5, 2.0, 1.0, 10.0, 0.01, 1.0, 1.0, 3.0, 1.0, 2.0, 45.0, 0.0, 0.1], 0.3, 48);
}

#[test]
fn a_heavy_pawl_in_a_valley_with_no_flat() {
    compare([0.3, 2.0, 1.0, 2.0, 1.0, 1.0, 0.5, 3.0, 1.0, 2.0, 45.0, 0.0, 45.0], 0.3, 3);
}
