//! The order of the paper's integrator between collisions.

use std::sync::Arc;

use pulp::Scalar;

use crate::integrators::steps::Steps;
use crate::integrators::{Motion, Scheme};
use crate::model::free_pawl::Transition;
use crate::model::ratchet::Ratchet;
use crate::model::state::{LIFT, OFFSET};
use crate::samplers::Plan;
use crate::samplers::direct::{Direct, Trajectory};

/// The errors of the vanes' and the pawl's positions after unit time, without noise.
fn errors(pawl_steps: u32) -> [f64; 2] {
    let ratchet = Ratchet::new([1.5, 0.0, 0.0, 2.0, 1.0, 1.0, 0.7, 1.0, 1.0, 20.0, 45.0, 0.0, 0.0]);
    let steps = Steps { vane_step: 1.0, pawl_steps };
    let motion =
        Motion { ratchet: Arc::new(ratchet) as _, scheme: Scheme::VandenEijndenCiccotti, steps };
    let direct = Direct::new(&Plan { motion, burn_in_steps: 0, walkers: 0, guide: None });
    let mut rows = [Trajectory::new(&direct.motion, [0; 4], 0, Some([5.0, 1.0, 1.0, 0.5]))];
    direct.advance_block(Scalar, &mut rows, 1, |_| true).unwrap();
    let offset = 5.0 - 1.5 + 2.5 * 2.0 * (1.0 - (-0.5f64).exp());
    let [to_lift, _] = Transition::continuous(&ratchet, 1.0).mean;
    [rows[0].fields[OFFSET] - offset, rows[0].fields[LIFT] - (to_lift[0] + 0.5 * to_lift[1])]
}

#[test]
fn halving_the_step_quarters_the_error() {
    for (coarse, fine) in errors(64).into_iter().zip(errors(128)) {
        let order = (coarse / fine).log2();
        assert!((order - 2.0).abs() < 0.05, "order {order}");
    }
}
