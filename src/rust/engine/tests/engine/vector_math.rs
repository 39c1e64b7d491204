//! Vector functions against the scalar ones, on every instruction set that the machine has.

use admitr_engine::random::{stream, uniform};
use admitr_engine::simd::{LANES, Lanes, dispatch, levels};

const EDGES: [f64; 18] = [
    0.0,
    -0.0,
    1.0,
    -1.0,
    -2.0,
    0.5,
    5e-324,
    1e-310,
    1e-17,
    -1e-17,
    709.7,
    710.0,
    -800.0,
    f64::MIN_POSITIVE,
    f64::MAX,
    f64::INFINITY,
    f64::NEG_INFINITY,
    f64::NAN,
];

/// Values of every sign and size in runs of their own, then each edge value among ordinary ones.
fn inputs() -> Vec<f64> {
    let mut stream = stream(1);
    let shapes: [fn(f64) -> f64; 5] = [
        |u| 1416.0 * u - 707.0,
        |u| 2.0 * u - 1.0,
        |u| 1.0 + (u - 0.5) * 1e-6,
        |u| (1400.0 * u - 700.0).exp(),
        |u| -(-700.0 * u).exp(),
    ];
    let mut values: Vec<f64> = (0..5 << 14).map(|i| shapes[i >> 14](uniform(&mut stream))).collect();
    values.extend(
        EDGES.iter().flat_map(|&edge| (0..LANES).map(move |lane| if lane == 9 { edge } else { 0.7 })),
    );
    values
}

macro_rules! agrees_with_scalar {
    ($($name:ident: $floor:expr),*) => {$(
        #[test]
        fn $name() {
            for &(level_name, level) in levels() {
                for run in inputs().chunks(LANES) {
                    let found = dispatch!(level, simd => Lanes::load(simd, run, 1.0).$name().to_array());
                    for (&x, found) in run.iter().zip(found) {
                        let expected = x.$name();
                        let close = expected.is_finite()
                            && (found - expected).abs() <= 4.0 * f64::EPSILON * expected.abs() + $floor;
                        let same = found == expected || (found.is_nan() && expected.is_nan());
                        assert!(close || same, "{level_name}: {x:e} gave {found:e}, not {expected:e}");
                    }
                }
            }
        }
    )*};
}

agrees_with_scalar!(exp: 1e-307, ln: 0.0, ln_1p: 5e-324);

#[test]
fn sin_cos_of_turn() {
    let turns: Vec<f64> = (-4096..4096).map(|i| f64::from(i) / 8191.0).collect();
    for &(_, level) in levels() {
        for run in turns.chunks(LANES) {
            let (sin, cos) = dispatch!(level, simd => {
                let (sin, cos) = Lanes::load(simd, run, 0.0).sin_cos_of_turn();
                (sin.to_array(), cos.to_array())
            });
            for (i, turn) in run.iter().enumerate() {
                let (expected_sin, expected_cos) = (std::f64::consts::TAU * turn).sin_cos();
                assert!((sin[i] - expected_sin).hypot(cos[i] - expected_cos) < 8.0 * f64::EPSILON);
            }
        }
    }
}

#[test]
fn inverse_half_power() {
    let values: Vec<f64> = inputs().into_iter().filter(|x| (1.0..1e300).contains(x)).collect();
    for &(name, level) in levels() {
        for (run, twice) in values.chunks(LANES).zip((1..=100).cycle()) {
            let found =
                dispatch!(level, simd => Lanes::load(simd, run, 1.0).inverse_half_power(twice).to_array());
            for (&x, found) in run.iter().zip(found) {
                let expected = x.powf(-0.5 * f64::from(twice));
                let allowed = 2.0 * f64::from(twice) * f64::EPSILON * expected + 1e-300;
                assert!((found - expected).abs() <= allowed, "{name}: {x:e}, {twice} gave {found:e}");
            }
        }
    }
}
