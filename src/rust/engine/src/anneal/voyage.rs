//! From the warm-up's modes to the result: shares out the particles and the budget, and goes again with
//! more moves while the groups disagree.

use super::bridge::Bridge;
use super::groups::{Crossing, cross};
use super::harvest::Harvest;
use super::pilot::{Route, survey_route};
use super::reference::Reference;
use super::schedule::{Schedule, aimed_variance};
use super::sweep::{Mover, Steering};
use super::tail::Tail;
use super::warmup::{Camp, NEGLIGIBLE, Warmup, is_endless};
use super::{Fit, Mode};
use crate::dilation::missing_tail;
use crate::error::Result;
use crate::importance::Sample;
use crate::points::{Points, stack};
use crate::random::Stream;
use crate::tails::TOLERATED_BIAS;
use crate::weights::{Groups, Weights};

/// With so many groups a standard error is good to 13%, and an interval of 1.96 of them covers 94%.
const GROUPS: usize = 32;
/// There are fewer groups where each would have fewer particles than this.
const SMALLEST_GROUP: usize = 16;
/// Each mode gets at least this part of an equal share of the particles.
const SMALLEST_SHARE: f64 = 0.25;
/// The pilots may take this share of what the warm-up has left.
const PILOT_SHARE: f64 = 0.3;
/// A run is made again, with so many times the moves, at most so many times. More would select a lucky one.
const ESCALATION: f64 = 4.0;
const RETRIES: usize = 2;
/// So many runs may be made again on a longer route, because they left a tail unfilled. A result is in doubt
/// if it had less than this share of the moves that its tail needs.
const REROUTINGS: usize = 3;
const TOLERATED_SHORTFALL: f64 = 0.5;
/// A first run needs this multiple of those moves. One that barely passes tends to have missed the tail, and
/// keeping it biases the evidence downward.
const FIRST_MARGIN: f64 = 3.0;
/// With more parameters a second run costs seconds, and the bulk's own spread already adds to a tail's depth.
const LARGEST_DIM_WITH_MARGIN: usize = 200;
/// A tail that needs a multiple of these moves gets that many times fewer particles, down to this number.
const BEARABLE_MOVES: f64 = 50.0;
const FEWEST_SLOW_PARTICLES: usize = 1024;
/// The groups agree while the variance of the log evidence is within this multiple of the aim, and the
/// worst coordinate is worth this share of the particles. The second pair is where a result is in doubt.
const AGREEMENT: [[f64; 2]; 2] = [[3.0, 0.2], [10.0, 0.08]];
/// A result is in doubt past this share of divergent moves at the target, among those with short steps.
const TOLERATED_DIVERGENCE: f64 = 0.002;
/// A mode with less of the mass raises no doubt of its own.
const MINOR: f64 = 1e-3;

#[derive(Clone, Copy, Default, Debug)]
pub struct Doubts {
    pub is_improper: bool,
    /// The warm-up ended before its chains had settled.
    pub is_unsettled: bool,
    pub is_over_budget: bool,
    pub has_more_modes: bool,
    /// The share of the moves at the target that diverged, where that is too large.
    pub divergent: Option<f64>,
    /// The share of the mass that the sample's tail lacks, where that biases the evidence.
    pub missed: Option<f64>,
    pub groups_disagree: bool,
    /// The particles had not reached the target, or the moves hardly mix there.
    pub is_unmixed: bool,
}

pub struct Voyage {
    legs: Vec<Leg>,
    size: usize,
    groups: usize,
    rows_per_particle: usize,
    doubts: Doubts,
}

/// One mode's part.
struct Leg {
    camp: Camp,
    route: Route,
    /// The group of each of its rows of the sample.
    labels: Vec<usize>,
}

struct Attempt {
    fit: Fit,
    /// Whether more moves would gain little.
    agrees: bool,
    /// Each leg that had too few moves for its tail, by number.
    unfilled: Vec<(usize, Tail)>,
}

fn rivals<'a>(own: &Camp, camps: impl Iterator<Item = &'a Camp>) -> Vec<(f64, &'a Reference)> {
    let others = camps.filter(|&other| !std::ptr::eq(other, own));
    others.map(|other| (other.log_mass - own.log_mass, &other.reference)).collect()
}

impl Voyage {
    /// Runs the pilots, and leaves the kernel's limit at `limit`.
    pub fn new(
        mover: &mut Mover,
        stream: &mut Stream,
        warmup: Warmup,
        size: usize,
        limit: usize,
    ) -> Result<Self> {
        let Warmup { mut camps, has_more_modes, is_improper } = warmup;
        let groups = (size / SMALLEST_GROUP).clamp(2, GROUPS);
        let floor = camps[0].log_mass - NEGLIGIBLE - camps[0].misfit.powi(2);
        camps.retain(|camp| camp.log_mass >= floor || floor.is_nan());
        let has_more_modes = has_more_modes || camps.len() > size / groups;
        camps.truncate(size / groups);
        let reserved = size * mover.cost(mover.steering, 0, 1);
        mover.kernel.limit = limit - reserved.min(limit);
        let is_improper = is_improper || is_endless(mover.kernel, &camps[0])?;
        let allowance = if is_improper {
            0
        } else {
            (PILOT_SHARE * mover.kernel.remaining() as f64) as usize / camps.len()
        };
        let mut routes = Vec::new();
        for camp in &camps {
            mover.kernel.limit = mover.kernel.tally.evaluations + allowance;
            let bridge = Bridge { rivals: &rivals(camp, camps.iter()), ..Bridge::whole(&camp.reference) };
            routes.push(survey_route(mover, stream, bridge, camp.tuning, camp.misfit, None)?);
        }
        mover.kernel.limit = limit;
        let log_masses = camps.iter().zip(&routes).map(|(camp, route)| {
            if route.log_evidence.is_nan() { camp.log_mass } else { route.log_evidence }
        });
        let labels = allot(&log_masses.collect::<Vec<_>>(), size, groups);
        let legs = camps.into_iter().zip(routes).zip(labels).map(|((camp, route), labels)| Leg {
            camp,
            route,
            labels,
        });
        Ok(Self {
            legs: legs.collect(),
            size,
            groups,
            rows_per_particle: 1,
            doubts: Doubts { is_improper, has_more_modes, ..Doubts::default() },
        })
    }

    fn cost(&self, mover: &Mover, effort: f64) -> f64 {
        let each = |leg: &Leg| Schedule::new(&leg.route, self.size, effort).cost(mover);
        self.legs.iter().map(|leg| self.particles_of(leg) as f64 * each(leg)).sum()
    }

    fn particles_of(&self, leg: &Leg) -> usize {
        leg.labels.chunk_by(|a, b| a == b).map(|group| group.len().div_ceil(self.rows_per_particle)).sum()
    }

    /// The effort, up to `wanted`, that the budget allows.
    fn affordable(&self, mover: &Mover, wanted: f64) -> f64 {
        let efforts = (0..200).map(|k| wanted * 0.9_f64.powi(k));
        efforts
            .into_iter()
            .find(|&effort| self.cost(mover, effort) <= mover.kernel.remaining() as f64)
            .unwrap_or(0.0)
    }

    /// Finds new routes, which allow for the tails. Returns an effort with at least twice the moves of `effort`.
    fn reroute(
        &mut self,
        mover: &mut Mover,
        stream: &mut Stream,
        unfilled: &[(usize, Tail)],
        effort: f64,
    ) -> Result<f64> {
        let spent = self.cost(mover, effort);
        let (limit, allowance) =
            (mover.kernel.limit, (PILOT_SHARE * mover.kernel.remaining() as f64) as usize / unfilled.len());
        for &(number, tail) in unfilled {
            mover.kernel.limit = mover.kernel.tally.evaluations + allowance;
            let camp = &self.legs[number].camp;
            let rivals = rivals(camp, self.legs.iter().map(|leg| &leg.camp));
            let bridge = Bridge { rivals: &rivals, ..Bridge::whole(&camp.reference) };
            let route = survey_route(mover, stream, bridge, camp.tuning, camp.misfit, Some(tail))?;
            if route.is_complete {
                self.legs[number].route = route;
            }
        }
        mover.kernel.limit = limit;
        let wanted = (2.0 * spent / self.cost(mover, 1.0)).max(1.0);
        let needed = unfilled.iter().fold(0.0, |most, (_, tail)| tail.moves_needed().max(most));
        let rows = ((needed / BEARABLE_MOVES) as usize).min(self.size / FEWEST_SLOW_PARTICLES);
        self.rows_per_particle = self.rows_per_particle.max(rows);
        Ok(self.affordable(mover, wanted))
    }

    pub fn run(mut self, mover: &mut Mover, stream: &mut Stream) -> Result<Fit> {
        let is_lost = self.doubts.is_improper;
        let mut effort = if is_lost { 0.0 } else { self.affordable(mover, 1.0) };
        let (mut retries, mut reroutings) = (0..RETRIES, 0..REROUTINGS);
        let mut margin =
            if self.legs[0].camp.reference.dim() <= LARGEST_DIM_WITH_MARGIN { FIRST_MARGIN } else { 1.0 };
        loop {
            let Attempt { mut fit, agrees, unfilled } = self.attempt(mover, stream, effort, margin)?;
            margin = 1.0;
            let next = self.affordable(mover, ESCALATION * effort);
            let is_short = next < ESCALATION / 2.0 * effort || effort == 0.0;
            let is_futile =
                is_lost || fit.doubts.has_more_modes || self.legs.iter().any(|leg| !leg.route.mixes);
            if !(unfilled.is_empty() || is_short || is_futile) && reroutings.next().is_some() {
                effort = self.reroute(mover, stream, &unfilled, effort)?;
                continue;
            }
            if agrees || is_short || is_futile || retries.next().is_none() {
                let is_doubted =
                    fit.doubts.groups_disagree || fit.doubts.is_unmixed || fit.doubts.is_unsettled;
                let is_cut = effort < 0.25 || self.legs.iter().any(|leg| !leg.route.is_complete);
                fit.doubts.is_over_budget = !is_lost && (is_cut || (is_doubted && is_short));
                return Ok(fit);
            }
            effort = next;
        }
    }

    fn attempt(&self, mover: &mut Mover, stream: &mut Stream, effort: f64, margin: f64) -> Result<Attempt> {
        let (runtime, end) =
            (mover.kernel.runtime, mover.kernel.tally.evaluations as f64 + self.cost(mover, effort));
        let groups: Vec<usize> = self.legs.iter().flat_map(|leg| leg.labels.iter().copied()).collect();
        let (sizes, mut log_weights) = (Groups::new(&groups).sizes(), Vec::new());
        let mut crossings: Vec<Crossing> = Vec::new();
        for leg in &self.legs {
            let rivals = rivals(&leg.camp, self.legs.iter().map(|leg| &leg.camp));
            let bridge = Bridge { rivals: &rivals, ..Bridge::whole(&leg.camp.reference) };
            let progress = |evaluations: usize| runtime.host.progress(evaluations as f64 / end);
            let crossing = cross(
                mover,
                stream,
                bridge,
                &Schedule::new(&leg.route, self.size, effort),
                Harvest::new(&leg.labels, self.rows_per_particle),
                &progress,
            )?;
            let own = Groups::new(&leg.labels).sizes();
            let scaled = leg
                .labels
                .iter()
                .zip(&crossing.log_weights)
                .map(|(&g, weight)| weight + (sizes[g] / own[g]).ln());
            log_weights.extend(scaled);
            crossings.push(crossing);
        }
        let weights = Weights::new(runtime, &log_weights)?;
        let (mut shares, mut doubts, mut modes, mut efficiency) =
            (weights.normalised()?, self.doubts, Vec::new(), 0.0);
        let draws = match &mut crossings[..] {
            [only] => std::mem::take(&mut only.draws),
            all => stack(&all.iter().map(|crossing| Points::from(&crossing.draws)).collect::<Vec<_>>())?,
        };
        let log_kernel: Vec<f64> =
            crossings.iter().flat_map(|crossing| crossing.log_kernel.iter().copied()).collect();
        mover.kernel.note_mass((&draws).into(), &log_kernel, &log_weights)?;
        let (mut lone_finds, mut unfilled) = (0, Vec::new());
        for (number, (leg, crossing)) in self.legs.iter().zip(crossings).enumerate() {
            let probability: f64 = shares.drain(..leg.labels.len()).sum();
            if probability > MINOR {
                doubts.divergent = doubts
                    .divergent
                    .or(Some(crossing.divergent).filter(|&share| share > TOLERATED_DIVERGENCE));
                doubts.is_unsettled |= !leg.camp.is_settled;
                doubts.is_unmixed |= crossing.has_drifted || !leg.route.mixes;
                if let Some(tail) =
                    crossing.tail.filter(|tail| margin * tail.moves_needed() > crossing.moves as f64)
                {
                    doubts.is_unmixed |= TOLERATED_SHORTFALL * tail.moves_needed() > crossing.moves as f64;
                    unfilled.push((number, tail));
                }
                lone_finds += usize::from(leg.camp.finders == 1);
            }
            efficiency += probability * crossing.efficiency;
            modes.push(Mode {
                probability,
                shape: leg.camp.reference.shape.clone(),
                records: crossing.records,
            });
        }
        modes.sort_by(|a, b| b.probability.total_cmp(&a.probability));
        // Modes that one chain alone has found are the sign of others that none has.
        doubts.has_more_modes |= lone_finds >= 3;
        let spread = Groups::new(&groups);
        let particles = weights.count() / self.rows_per_particle as f64;
        let variance = spread.log_evidence_error(&weights)?.powi(2) * particles / aimed_variance(self.size);
        let share = spread.ess(runtime, &weights, (&draws).into())? / particles;
        // Few groups show their spread only roughly.
        let slack = GROUPS as f64 / self.groups as f64;
        let [agrees, passes] =
            AGREEMENT.map(|[most, least]| variance <= most * slack && share >= least / slack);
        doubts.groups_disagree = !passes;
        let missed = missing_tail(mover.kernel, (&draws).into(), &log_kernel, &weights)?;
        doubts.missed = (missed > TOLERATED_BIAS * spread.log_evidence_error(&weights)?).then_some(missed);
        let fit = Fit {
            modes,
            sample: Sample { draws, log_weights },
            groups,
            efficiency,
            has_gradient: mover.steering == Steering::Gradient,
            doubts,
        };
        Ok(Attempt { fit, agrees: agrees && !doubts.is_unmixed, unfilled })
    }
}

/// For each mode, the group of each of its particles. Every group has some in every mode.
fn allot(log_masses: &[f64], size: usize, groups: usize) -> Vec<Vec<usize>> {
    let (largest, count) = (crate::points::argmax(log_masses), log_masses.len());
    let masses: Vec<f64> =
        log_masses.iter().map(|mass| (mass - log_masses[largest]).exp().max(0.0)).collect();
    let (total, spare) = (masses.iter().sum::<f64>(), (size / groups - count) as f64);
    let share = |mass: f64| (1.0 - SMALLEST_SHARE) * mass / total + SMALLEST_SHARE / count as f64;
    let mut sizes: Vec<usize> =
        masses.iter().map(|&mass| groups * (1 + (spare * share(mass)) as usize)).collect();
    sizes[largest] += size - sizes.iter().sum::<usize>();
    sizes.into_iter().map(|own| (0..own).map(|i| i * groups / own).collect()).collect()
}
