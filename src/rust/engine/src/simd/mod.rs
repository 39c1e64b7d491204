//! Vector arithmetic across points, on the best instruction set that the processor has.
//!
//! Write a loop as an `#[inline(always)]` function generic over [`Simd`] and call it through
//! `vectorized!`. Whatever is not inlined, closures included, runs without the instruction set.

mod lane_array;
mod lanes;
mod math;
pub mod scalar;
pub mod series;
mod special;

pub use fearless_simd::{Level, Simd, dispatch};
pub use lane_array::LaneArray;
pub use lanes::{LANES, Lanes};
pub use special::{EXP_RANGE, normal_tail_series};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

static CHOSEN: AtomicUsize = AtomicUsize::new(0);

/// The instruction sets that this machine can run, by name, best first.
pub fn levels() -> &'static [(&'static str, Level)] {
    static LEVELS: OnceLock<Vec<(&'static str, Level)>> = OnceLock::new();
    LEVELS.get_or_init(|| {
        let best = Level::new();
        #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
        let found = [
            best.as_avx512().map(|token| ("avx512", token.level())),
            best.as_avx2().map(|token| ("avx2", token.level())),
            // SSE4.2 adds nothing that the loops use, so it shares the portable code.
            best.as_sse4_2().map(|_| ("sse4.2", Level::baseline())),
            Some(("portable", Level::baseline())),
        ];
        #[cfg(not(any(target_arch = "x86", target_arch = "x86_64")))]
        let found = [Some(("portable", best))];
        found.into_iter().flatten().collect()
    })
}

/// Makes the process use the named one of [`levels`], or the best if there is no such name.
pub fn choose_level(name: &str) {
    CHOSEN.store(levels().iter().position(|(known, _)| *known == name).unwrap_or(0), Ordering::Relaxed);
}

pub fn level() -> Level {
    levels()[CHOSEN.load(Ordering::Relaxed)].1
}

/// Evaluates an expression with `simd` bound to the instruction set in use. Each use is compiled
/// three times: for AVX-512, AVX2 and the portable baseline.
#[cfg(target_arch = "x86_64")]
macro_rules! vectorized {
    ($simd:pat => $body:expr) => {
        match $crate::simd::level() {
            $crate::simd::Level::Avx512(token) => $crate::simd::vectorized!(@ token, $simd => $body),
            $crate::simd::Level::Avx2(token) => $crate::simd::vectorized!(@ token, $simd => $body),
            other => {
                let token = other.as_sse2().expect("every x86-64 processor has SSE2");
                $crate::simd::vectorized!(@ token, $simd => $body)
            }
        }
    };
    (@ $token:ident, $simd:pat => $body:expr) => {{
        let $simd = $token;
        $crate::simd::Simd::vectorize($token, #[inline(always)] || $body)
    }};
}

#[cfg(not(target_arch = "x86_64"))]
macro_rules! vectorized {
    ($simd:pat => $body:expr) => {
        $crate::simd::dispatch!($crate::simd::level(), $simd => $body)
    };
}
pub(crate) use vectorized;

/// Whether every value lies strictly between `low` and `high`. NaN does not.
pub fn all_between(values: &[f64], low: f64, high: f64) -> bool {
    vectorized!(simd => {
        let mut inside = Lanes::splat(simd, 0.0);
        for chunk in values.chunks(LANES) {
            let x = Lanes::load(simd, chunk, f64::NAN);
            inside += x.constant(1.0).keep(x.greater(low), 0.0).keep(x.less(high), 0.0);
        }
        inside.sum() == values.len() as f64
    })
}

/// Replaces log weights by weights. Negligible ones and NaN become zero.
pub fn exp_weights(values: &mut [f64]) {
    vectorized!(simd => {
        for chunk in values.chunks_mut(LANES) {
            Lanes::load(simd, chunk, 0.0).min(700.0).exp_weight().store(chunk);
        }
    })
}

/// Adds the exp of each term plus `shift` to sums that are kept as logs.
pub fn log_add_into(log_sums: &mut [f64], log_terms: &[f64], shift: f64) {
    vectorized!(simd => {
        for (sums, terms) in log_sums.chunks_mut(LANES).zip(log_terms.chunks(LANES)) {
            let (sum, term) = (Lanes::load(simd, sums, 0.0), Lanes::load(simd, terms, 0.0) + shift);
            (sum.max(term) + (-(sum - term).abs()).exp_weight().ln_1p()).store(sums);
        }
    })
}
