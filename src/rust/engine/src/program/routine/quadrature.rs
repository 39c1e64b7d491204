//! Adaptive Gauss-Kronrod quadrature from zero to one, with intervals for each lane.
//!
//! The rules, the estimate of the error and the choice of the interval are those of QUADPACK (Piessens et al. 1983), so
//! that the same points are seen. It does not extrapolate: a strong singularity needs too many intervals, and gives NaN.

use super::Routine;
use crate::error::Result;
use crate::memory;
use crate::simd::{LANES, LaneArray, Lanes, Simd, vectorized};

/// Past so many intervals the error is underestimated, as bisection creeps up on a singularity.
const MOST_INTERVALS: usize = 40;

/// A node in [0, 1), with its weight in Kronrod's rule and in Gauss's. All but the last come with their mirror image.
type Rule = [[f64; 3]];

const RULE_21: &Rule = &[
    [0.995_657_163_025_808_1, 0.011_694_638_867_371_874, 0.0],
    [0.973_906_528_517_171_7, 0.032_558_162_307_964_725, 0.066_671_344_308_688_14],
    [0.930_157_491_355_708_2, 0.054_755_896_574_351_995, 0.0],
    [0.865_063_366_688_984_5, 0.075_039_674_810_919_96, 0.149_451_349_150_580_6],
    [0.780_817_726_586_416_9, 0.093_125_454_583_697_6, 0.0],
    [0.679_409_568_299_024_4, 0.109_387_158_802_297_64, 0.219_086_362_515_982_04],
    [0.562_757_134_668_604_7, 0.123_491_976_262_065_84, 0.0],
    [0.433_395_394_129_247_2, 0.134_709_217_311_473_34, 0.269_266_719_309_996_35],
    [0.294_392_862_701_460_2, 0.142_775_938_577_060_09, 0.0],
    [0.148_874_338_981_631_22, 0.147_739_104_901_338_49, 0.295_524_224_714_752_87],
    [0.0, 0.149_445_554_002_916_9, 0.0],
];
const RULE_15: &Rule = &[
    [0.991_455_371_120_812_6, 0.022_935_322_010_529_224, 0.0],
    [0.949_107_912_342_758_5, 0.063_092_092_629_978_56, 0.129_484_966_168_869_7],
    [0.864_864_423_359_769_1, 0.104_790_010_322_250_19, 0.0],
    [0.741_531_185_599_394_5, 0.140_653_259_715_525_92, 0.279_705_391_489_276_64],
    [0.586_087_235_467_691_1, 0.169_004_726_639_267_9, 0.0],
    [0.405_845_151_377_397_2, 0.190_350_578_064_785_42, 0.381_830_050_505_118_9],
    [0.207_784_955_007_898_48, 0.204_432_940_075_298_89, 0.0],
    [0.0, 0.209_482_141_084_727_82, 0.417_959_183_673_469_4],
];

/// The places of an interval's numbers. Its integral is followed by the slopes.
const LOW: usize = 0;
const WIDTH: usize = 1;
const ERROR: usize = 2;
const INTEGRAL: usize = 3;

struct Quadrature<'a> {
    routine: &'a Routine<'a>,
    /// Each node from minus one to one, with its two weights.
    points: Vec<[f64; 3]>,
    registers: Vec<LaneArray>,
    values: Vec<LaneArray>,
    /// The least and the greatest value of the body's mix of comparisons.
    switches: [LaneArray; 2],
}

impl Quadrature<'_> {
    /// Fills in the error and the integrals. Returns whether the rule has seen the shape of the integrand.
    #[inline(never)]
    fn apply_rule(&mut self, interval: &mut [LaneArray]) -> [bool; LANES] {
        vectorized!(simd => self.apply_rule_on(simd, interval))
    }

    #[inline(always)]
    fn apply_rule_on<S: Simd>(&mut self, simd: S, interval: &mut [LaneArray]) -> [bool; LANES] {
        let (body, half, zero) =
            (&self.routine.body, interval[WIDTH].get(simd) * 0.5, Lanes::splat(simd, 0.0));
        let (middle, integrals) = (interval[LOW].get(simd) + half, &mut interval[INTEGRAL..]);
        let (mut gauss, mut size, mut spread) = (zero, zero, zero);
        integrals.fill(LaneArray::default());
        for (&[node, weight, gauss_weight], value) in self.points.iter().zip(&mut self.values) {
            self.registers[0] = half.mul_add(node, middle).into();
            body.run_in(&mut self.registers);
            for (integral, &place) in integrals.iter_mut().zip(&*body.outputs) {
                *integral = self.registers[place as usize]
                    .get(simd)
                    .mul_add(half * weight, integral.get(simd))
                    .into();
            }
            *value = self.registers[body.outputs[0] as usize];
            gauss = value.get(simd).mul_add(half * gauss_weight, gauss);
            size = value.get(simd).abs().mul_add(half * weight, size);
            if integrals.len() > 1 {
                let (own, [least, most]) =
                    (self.registers[body.outputs[integrals.len()] as usize].get(simd), &self.switches);
                self.switches = [least.get(simd).min(own).into(), most.get(simd).max(own).into()];
            }
        }
        let mean = integrals[0].get(simd) / (half * 2.0);
        for (&[_, weight, _], value) in self.points.iter().zip(&self.values) {
            spread = (value.get(simd) - mean).abs().mul_add(half * weight, spread);
        }
        let gap = (integrals[0].get(simd) - gauss).abs();
        let share = (gap * 200.0 / spread).min(1.0);
        let error =
            (spread * share * share.sqrt()).keep(spread.greater(0.0), gap).max(size * (50.0 * f64::EPSILON));
        interval[ERROR] = error.keep(size.less(f64::INFINITY), f64::NAN).into();
        let spread = spread.to_array();
        std::array::from_fn(|lane| interval[ERROR].0[lane] != spread[lane] || spread[lane] == 0.0)
    }
}

pub fn integrate(routine: &Routine, arguments: &[LaneArray], out: &mut [LaneArray]) -> Result<()> {
    let &[relative, absolute, most_intervals, points] = &routine.numbers[..] else { panic!("four numbers") };
    let rule = if points == 15.0 { RULE_15 } else { RULE_21 };
    let mirrored = rule[..rule.len() - 1].iter().map(|&[node, a, b]| [-node, a, b]);
    let mut quadrature = Quadrature {
        routine,
        points: rule.iter().copied().chain(mirrored).collect(),
        registers: routine.start(arguments)?.1,
        values: memory::filled(2 * rule.len(), LaneArray::default())?,
        switches: [f64::INFINITY, f64::NEG_INFINITY].map(LaneArray::splat),
    };
    let size = INTEGRAL + out.len();
    let (mut intervals, mut halves) =
        (memory::filled(size, LaneArray::default())?, memory::filled(2 * size, LaneArray::default())?);
    intervals[WIDTH] = LaneArray::splat(1.0);
    let (mut is_resolved, mut is_open) = (quadrature.apply_rule(&mut intervals), [true; LANES]);
    out.fill(LaneArray::splat(f64::NAN));
    // The host reports a result that takes all of its intervals as a failure.
    for count in 1..MOST_INTERVALS.min(most_intervals as usize) {
        let mut worst = [0; LANES];
        for lane in 0..LANES {
            let total = |place: usize| intervals.chunks(size).map(|own| own[place].0[lane]).sum::<f64>();
            if is_open[lane]
                && is_resolved[lane]
                && total(ERROR) <= absolute.max(relative * total(INTEGRAL).abs())
            {
                let has_slopes = quadrature.switches[0].0[lane] == quadrature.switches[1].0[lane];
                (0..if has_slopes { out.len() } else { 1 })
                    .for_each(|k| out[k].0[lane] = total(INTEGRAL + k));
                is_open[lane] = false;
            }
            is_open[lane] = is_open[lane] && !total(ERROR).is_nan();
            let error = |k: &usize| intervals[k * size + ERROR].0[lane];
            worst[lane] = size * (0..count).max_by(|a, b| error(a).total_cmp(&error(b))).unwrap_or(0);
        }
        if !is_open.contains(&true) {
            break;
        }
        let of_worst = |place: usize, lane: usize| intervals[worst[lane] + place].0[lane];
        for (side, half) in halves.chunks_mut(size).enumerate() {
            half[WIDTH] = LaneArray::from_fn(|lane| 0.5 * of_worst(WIDTH, lane));
            half[LOW] = LaneArray::from_fn(|lane| of_worst(LOW, lane) + side as f64 * half[WIDTH].0[lane]);
            quadrature.apply_rule(half);
        }
        for (place, number) in halves[..size].iter().enumerate() {
            (0..LANES).for_each(|lane| intervals[worst[lane] + place].0[lane] = number.0[lane]);
        }
        memory::extend(&mut intervals, halves[size..].iter().copied())?;
        is_resolved = [true; LANES];
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::{RULE_15, RULE_21};

    #[test]
    fn the_rules_are_exact_for_polynomials_of_their_degrees() {
        for (rule, degrees) in [(RULE_21, [30, 18]), (RULE_15, [22, 12])] {
            for (column, degree) in [1, 2].into_iter().zip(degrees) {
                for power in (0..=degree).step_by(2) {
                    let term = |own: &[f64; 3]| {
                        own[column] * own[0].powi(power) * if own[0] == 0.0 { 1.0 } else { 2.0 }
                    };
                    assert!((rule.iter().map(term).sum::<f64>() - 2.0 / f64::from(power + 1)).abs() < 1e-15);
                }
            }
        }
    }
}
