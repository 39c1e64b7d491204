//! Decides whether the trouble that a run met lies far from the mass, or beside it.
//!
//! Trouble is far if, on the segment from the mass to it, the last values that can be had are
//! already negligible.

use super::{Kernel, Trouble};
use crate::error::{Error, Result};
use crate::points::from_rows;
use crate::{Matrix, Vector};

/// The troubled points that are followed: so many of the nearest, and as many of the latest.
const FOLLOWED: usize = 6;
/// Enough halvings to reach an edge to the last digit, and see a density that falls to zero there.
const MOST_STEPS: usize = 64;
/// A value that changes by less than this on its way to the edge, so many times, has reached its limit.
const LEVEL_CHANGE: f64 = 0.01;
const LEVEL_STEPS: usize = 4;
/// Ends whose distances differ by more than this factor are split at their geometric mean.
const GEOMETRIC_RATIO: f64 = 4.0;

/// What the user must hear of a run that did not fail. Points are inside the bounds.
pub struct Findings {
    /// A point beside the mass at which the target is NaN.
    pub missing: Option<Vector>,
    /// Whether a warning that the host held back arose beside the mass.
    pub has_warned: bool,
    /// The coordinates along which rounding noise was fenced off.
    pub fenced: Vec<usize>,
    /// Whether noise or an underflow lies beside the mass.
    pub is_noisy: bool,
    /// A point with that noise, or else one that was fenced off.
    pub noise: Option<Vector>,
    pub looks_like_density: bool,
    /// The draws on which the result leans most, for the host to check.
    pub witnesses: Matrix,
}

/// The search for the edge between a landmark and a troubled point. Places are shares of the way.
struct Approach<'a> {
    from: Vector,
    to: &'a Vector,
    /// The share of the way that is one spread of the landmarks.
    unit: f64,
    sound: f64,
    sound_value: f64,
    troubled: f64,
    level_steps: usize,
}

impl Approach<'_> {
    fn next_place(&self) -> f64 {
        let near = self.sound.max(self.unit);
        if self.troubled > GEOMETRIC_RATIO * near {
            (near * self.troubled).sqrt()
        } else {
            0.5 * (self.sound + self.troubled)
        }
    }

    fn at(&self, share: f64) -> Vector {
        self.from.lerp(self.to, share)
    }

    fn advance(&mut self, value: f64, is_troubled: fn(f64) -> bool) {
        if is_troubled(value) {
            self.troubled = self.next_place();
        } else {
            self.level_steps += usize::from((value - self.sound_value).abs() < LEVEL_CHANGE);
            (self.sound, self.sound_value) = (self.next_place(), value);
        }
    }
}

impl Kernel<'_> {
    /// Ends a run: an error for plus infinity or a failure beside the mass, and else the findings.
    pub fn conclude(&mut self) -> Result<Findings> {
        self.promised = 0;
        self.refuse_fatal_trouble()?;
        let missing = self.trouble_beside_mass(Trouble::Missing)?;
        let beside = match self.noise_beside_mass()? {
            None => self.underflow_beside_mass()?,
            found => found,
        };
        Ok(Findings {
            is_noisy: beside.is_some(),
            noise: self.inside_bounds(beside.or_else(|| self.screen.example()))?,
            witnesses: self
                .bounds
                .constrained(self.runtime, &from_rows(&self.mass.witnesses()))?
                .into_owned(),
            has_warned: missing.is_some() || self.warns_in_bulk()?,
            missing,
            fenced: self.screen.fences.iter().map(|fence| fence.coordinate).collect(),
            looks_like_density: !self.target.guarantees().is_accurate && self.tally.looks_like_density(),
        })
    }

    /// Spares the user a long run whose end is certain. It looks again whenever the trouble has grown fourfold.
    pub(super) fn audit_early(&mut self) -> Result<()> {
        let count = self.tally.count_of(Trouble::Infinite) + self.tally.count_of(Trouble::Failed);
        let is_affordable = self.remaining() > self.promised + 2 * FOLLOWED * MOST_STEPS;
        if count > 4 * self.audited && is_affordable && self.mass.is_certain() {
            self.audited = count;
            self.refuse_fatal_trouble()?;
        }
        Ok(())
    }

    fn refuse_fatal_trouble(&mut self) -> Result<()> {
        if let Some(point) = self.trouble_beside_mass(Trouble::Failed)? {
            return Err(Error::FailedKernel { point: point.data.into() });
        }
        let point = self.trouble_beside_mass(Trouble::Infinite)?;
        point.map_or(Ok(()), |point| Err(Error::InfiniteKernel { point: point.data.into() }))
    }

    /// A troubled point, inside the bounds, that is not shown to be far.
    fn trouble_beside_mass(&mut self, trouble: Trouble) -> Result<Option<Vector>> {
        let mut examples: Vec<Vector> = self.tally.examples_of(trouble).iter().rev().cloned().collect();
        examples.retain(|point| !self.is_fenced(point));
        let found = if self.mass.landmarks().is_empty() {
            examples.last().cloned()
        } else {
            self.approach(&examples, f64::is_nan)?.map(|way| way.at(way.troubled))
        };
        self.inside_bounds(found)
    }

    /// A point at an edge of the mass that rounding has made, as in `log(prod())` or `log(1 - pnorm())`.
    fn underflow_beside_mass(&mut self) -> Result<Option<Vector>> {
        let missing = self.tally.examples_of(Trouble::Missing).iter().rev().take(FOLLOWED);
        let mut examples: Vec<Vector> = self.tally.zeros.iter().rev().chain(missing).cloned().collect();
        examples.retain(|point| !self.is_fenced(point));
        if !self.is_screened() || self.mass.landmarks().is_empty() {
            return Ok(None);
        }
        let Some(way) = self.approach(&examples, |value| !value.is_finite())? else { return Ok(None) };
        // The last step can be wider than the mass, and then only the way from the best point crosses it.
        let best = self.mass.best_point();
        for inside in [way.at(way.sound - way.unit)].iter().chain(&best) {
            if self.underflows_at(inside, &way.at(way.sound))? {
                return Ok(Some(way.at(way.troubled)));
            }
        }
        Ok(None)
    }

    fn inside_bounds(&self, point: Option<Vector>) -> Result<Option<Vector>> {
        let Some(mut point) = point else { return Ok(None) };
        let dim = point.len();
        self.bounds.constrain(self.runtime, point.as_mut_slice(), dim)?;
        Ok(Some(point))
    }

    /// The way to an edge that the mass reaches. `examples` come latest first.
    fn approach<'e>(
        &mut self,
        examples: &'e [Vector],
        is_troubled: fn(f64) -> bool,
    ) -> Result<Option<Approach<'e>>> {
        let Some(first) = examples.first() else { return Ok(None) };
        let (landmarks, spread) = (self.mass.landmarks(), self.mass.spread(first.len()));
        let begin = |to: &'e Vector| {
            let distances =
                landmarks.iter().map(|mark| ((&mark.point - to).component_div(&spread).amax(), mark));
            let (distance, mark) = distances.min_by(|a, b| a.0.total_cmp(&b.0)).expect("a landmark");
            let (from, sound_value) = (mark.point.clone(), mark.value);
            Approach {
                from,
                to,
                unit: distance.recip(),
                sound: 0.0,
                sound_value,
                troubled: 1.0,
                level_steps: 0,
            }
        };
        let mut open: Vec<Approach> = examples.iter().map(begin).collect();
        if open.len() > 2 * FOLLOWED {
            open[FOLLOWED..].select_nth_unstable_by(FOLLOWED, |a, b| b.unit.total_cmp(&a.unit));
            open.truncate(2 * FOLLOWED);
        }
        let level = self.mass.negligible_level();
        for _ in 0..MOST_STEPS {
            let points: Vec<Vector> = open.iter().map(|way| way.at(way.next_place())).collect();
            let Some(values) = self.probe(&points)? else { break };
            open.iter_mut().zip(values).for_each(|(way, value)| way.advance(value, is_troubled));
            open.retain(|way| way.sound_value > level);
            if open.is_empty() || open.iter().any(|way| way.level_steps >= LEVEL_STEPS) {
                break;
            }
        }
        Ok(open.into_iter().max_by_key(|way| way.level_steps))
    }

    /// Whether the rows with mass of a batch that warned also warn by themselves.
    fn warns_in_bulk(&mut self) -> Result<bool> {
        let (level, warned) = (self.mass.negligible_level(), std::mem::take(&mut self.tally.warned));
        let bulk: Vec<Vector> = warned.into_iter().filter(|row| row.1 > level).map(|row| row.0).collect();
        Ok(self.probe_with_remarks(&bulk)?.is_none_or(|(_, remarks)| remarks.has_warned))
    }
}
