//! A climb on a kernel that does not end in rounding noise.

use super::Mode;
use crate::Vector;
use crate::error::Result;
use crate::target::{Kernel, checks};

/// Each try has a larger excluded region than the last, so few are needed.
const TRIES: usize = 5;

/// Repeats `climb` until its top is no noise, as seen from `anchor`. `None` if its start is.
pub fn find_mode_outside_noise(
    kernel: &mut Kernel,
    anchor: &Vector,
    start: &Vector,
    climb: &mut dyn FnMut(&mut Kernel) -> Result<Mode>,
) -> Result<Option<Mode>> {
    for _ in 0..TRIES {
        if kernel.checks.excluded.holds_point(start) {
            break;
        }
        let mode = climb(kernel)?;
        if !checks::exclude_if_noise(kernel, anchor, &mode.top.point, mode.scale.is_some())? {
            return Ok(Some(mode));
        }
    }
    Ok(None)
}
