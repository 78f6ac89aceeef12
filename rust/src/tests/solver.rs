//! The solver on a tilted cosine with no gate, against results that are known in closed form.

use std::f64::consts::{PI, TAU};

use crate::solver::fast::cell::{Cell, Local};
use crate::solver::fast::{FastEquation, Resolution};
use crate::solver::steady::Steady;
use crate::solver::{Equation, Rates, Stop};

fn potential(amplitude: f64, force: f64, x: f64) -> f64 {
    amplitude * x.cos() - force * x
}

/// The mean speed and the diffusion constant, at a temperature of one.
fn transport(mass: f64, friction: f64, amplitude: f64, force: f64, level: usize) -> [f64; 2] {
    let local = move |x: f64| Local {
        potential: potential(amplitude, force, x),
        slope: -amplitude * x.sin() - force,
        hot_friction: friction,
        cold_frictions: [0.0; 2],
    };
    let cell = Cell {
        tilted: false,
        mass,
        hot_temperature: 1.0,
        cold_temperature: 1.0,
        open_chance: 1.0,
        hop_heat: 0.0,
        joints: vec![0.0, PI, TAU],
        local: Box::new(local),
    };
    let equation = FastEquation::new(cell, Resolution::even(level)).unwrap();
    let steady = Steady::new(&equation, &Stop::default()).unwrap();
    let Rates { forward, backward, .. } = equation.rates(&steady.density);
    [(forward - backward) * TAU, 0.5 * steady.covariances().hops * TAU * TAU]
}

/// Stratonovich's current, and the diffusion constant of Reimann and others (PRL 87, 010602).
#[test]
fn high_friction_gives_the_overdamped_current_and_diffusion() {
    const POINTS: usize = 2000;
    let (amplitude, force, step) = (2.0, 0.7, TAU / POINTS as f64);
    let points = || (0..POINTS).map(|n| (n as f64 + 0.5) * step);
    let height = |x: f64| potential(amplitude, force, x);
    let inner = |x: f64, side: f64| {
        points().map(|y| (side * (height(x) - height(x - side * y))).exp() * step).sum::<f64>()
    };
    let pairs: Vec<_> = points().map(|x| (inner(x, 1.0), inner(x, -1.0))).collect();
    let mean = pairs.iter().map(|(plus, _)| plus).sum::<f64>() / POINTS as f64;
    let cube = pairs.iter().map(|(plus, minus)| plus * plus * minus).sum::<f64>() / POINTS as f64;
    let exact = [-(-force * TAU).exp_m1() / mean, cube / mean.powi(3)];
    // Inertia changes both by about m Φ''/γ², which is 2e-5.
    for (found, exact) in transport(1e-5, 1.0, amplitude, force, 5).into_iter().zip(exact) {
        assert!((found / exact - 1.0).abs() < 1e-4, "{found} is not {exact}");
    }
}

/// γD tends to 0.306262 as a series in the root of γ, whose first two terms are taken out.
#[test]
fn low_friction_gives_the_limit_of_energy_diffusion() {
    let [coarse, middle, fine] =
        [0.16, 0.04, 0.01].map(|friction| friction * transport(1.0, friction, 0.5, 0.0, 6)[1]);
    let limit = (8.0 * fine - 6.0 * middle + coarse) / 3.0;
    assert!((limit / 0.306262 - 1.0).abs() < 0.01, "{limit} from {coarse}, {middle} and {fine}");
}

#[test]
fn a_fourth_cache_is_seen_on_any_core() {
    let cores = std::env::temp_dir().join(format!("fsr-cores-{}", std::process::id()));
    for (cache, level, seen) in [("cpu0/cache/index3", 3, false), ("cpu5/cache/index4", 4, true)] {
        std::fs::create_dir_all(cores.join(cache)).unwrap();
        std::fs::write(cores.join(cache).join("level"), format!("{level}\n")).unwrap();
        assert_eq!(crate::solver::limits::has_fourth_cache(&cores), seen);
    }
    std::fs::remove_dir_all(cores).unwrap();
}
