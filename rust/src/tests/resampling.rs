use crate::samplers::splitting::resampler::resample;
use crate::simd::noise::Stream;

#[test]
fn resampling_keeps_the_total_and_each_expected_weight_however_small() {
    const TRIALS: usize = 40_000;
    for unit in [1.0, 1e-60, 1e-250] {
        let weights = [0.5, 0.01, 0.0, 0.29, 0.2].map(|weight| weight * unit);
        let (mut stream, mut kept) = (Stream::new([5; 4], 0), [0.0; 5]);
        for _ in 0..TRIALS {
            let mut total = 0.0;
            resample(weights.into_iter(), 3, &mut stream, |index, weight| {
                kept[index] += weight / unit;
                total += weight / unit;
            });
            assert!((total - 1.0f64).abs() < 1e-15);
        }
        // An item's copies vary by at most one, so their weight's deviation is at most 1/6.
        let five_errors = 5.0 / 6.0 / (TRIALS as f64).sqrt();
        for (sum, weight) in kept.into_iter().zip(weights) {
            assert!((sum / TRIALS as f64 - weight / unit).abs() < five_errors);
        }
    }
}
