//! Counts and moments are held to five standard errors.

use pulp::{Simd, WithSimd};

use crate::integrators::block::{Block, Noise};
use crate::model::state::{FIELDS, Pack};
use crate::simd::lanes::instruction_set;
use crate::simd::noise::Stream;

const KEY: [u64; 4] = [1, 2, 3, 4];

/// Shows `visit` the normals of 1024 streams, four at a time, as the kernel draws them.
struct Drawing<F>(usize, F);

impl<F: FnMut([f64; 4])> WithSimd for Drawing<F> {
    type Output = ();

    fn with_simd<S: Simd>(mut self, simd: S) {
        let (mut block, mut noise) = (Block::new(simd), Noise::default());
        block.resize(1024);
        for lane in 0..1024 {
            let mut fields = [0.0; FIELDS];
            Pack::single(&mut fields).set_stream(Stream::new(KEY, lane as u64));
            block.write(lane, &fields);
        }
        crate::vectorized!(simd, {
            for _ in 0..self.0 / 1024 {
                noise.draw(&mut block);
                for normals in noise.normals.iter() {
                    let vectors = normals.all(simd);
                    for lane in 0..S::F64_LANES {
                        self.1(vectors.map(|vector| vector.lanes()[lane]));
                    }
                }
            }
        });
    }
}

fn sample(draws: usize, visit: impl FnMut([f64; 4])) {
    instruction_set(None).unwrap().dispatch(Drawing(draws, visit));
}

#[test]
fn the_generator_is_xoshiro256_plus_plus() {
    let mut stream = Stream::resume([1, 2, 3, 4]);
    for published in [41943041u64, 58720359, 3588806011781223, 3591011842654386] {
        assert_eq!(stream.uniform(), ((published >> 12) as f64 + 0.5) * f64::EPSILON);
    }
}

#[test]
fn moments_are_gaussian_and_the_four_normals_independent() {
    const DRAWS: usize = 1 << 24;
    let (mut powers, mut products) = ([[0.0; 4]; 4], [[[0.0; 2]; 4]; 4]);
    sample(DRAWS, |normals| {
        for (index, x) in normals.into_iter().enumerate() {
            for (sum, power) in powers[index].iter_mut().zip([x, x * x, x * x * x, x * x * x * x]) {
                *sum += power;
            }
            for (sums, y) in products[index].iter_mut().zip(normals) {
                *sums = [sums[0] + x * y, sums[1] + (x * x - 1.0) * (y * y - 1.0)];
            }
        }
    });
    let check = |sum: f64, mean: f64, variance: f64| {
        let errors = (sum / DRAWS as f64 - mean) / (variance / DRAWS as f64).sqrt();
        assert!(errors.abs() < 5.0, "{errors} errors from {mean}");
    };
    for index in 0..4 {
        let expected = [(0.0, 1.0), (1.0, 2.0), (0.0, 15.0), (3.0, 96.0)];
        for (sum, (mean, variance)) in powers[index].into_iter().zip(expected) {
            check(sum, mean, variance);
        }
        for [plain, squares] in &products[index][..index] {
            check(*plain, 0.0, 1.0);
            check(*squares, 0.0, 4.0);
        }
    }
}

#[test]
fn both_tails_are_gaussian_to_five_and_a_half_sigma() {
    const DRAWS: usize = 1 << 28;
    const EDGES: [f64; 5] = [3.5, 4.0, 4.5, 5.0, 5.5];
    let mut counts = [[0.0; 2]; 5];
    sample(DRAWS, |normals| {
        for x in normals.into_iter().filter(|x| x.abs() > EDGES[0]) {
            for (count, edge) in counts.iter_mut().zip(EDGES) {
                count[usize::from(x > 0.0)] += f64::from(x.abs() > edge);
            }
        }
    });
    for (sides, edge) in counts.into_iter().zip(EDGES) {
        let expected = 2.0 * DRAWS as f64 * libm::erfc(edge / 2f64.sqrt());
        for count in sides {
            assert!((count - expected).abs() < 5.0 * expected.sqrt(), "{count} beyond {edge}");
        }
    }
}

#[test]
fn the_least_uniform_gives_a_finite_radius_near_eight() {
    // The state of all zeros is the generator's fixed point, and gives only zero bits.
    let [cosine, sine, ..] = Stream::resume([0; 4]).normals();
    let expected = (88.0 * std::f64::consts::LN_2).sqrt();
    assert!((cosine.raw.hypot(sine.raw) - expected).abs() < 1e-5);
}
