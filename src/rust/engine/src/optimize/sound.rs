//! A climb on a kernel that does not end in rounding noise.

use super::Mode;
use crate::Vector;
use crate::error::Result;
use crate::target::Kernel;

/// Each try has a tighter fence than the last, so few are needed.
const TRIES: usize = 5;

/// Repeats `climb` until its top is no noise, as seen from `anchor`. `None` if its start is.
pub fn find_sound_mode(
    kernel: &mut Kernel,
    anchor: &Vector,
    start: &Vector,
    climb: &mut dyn FnMut(&mut Kernel) -> Result<Mode>,
) -> Result<Option<Mode>> {
    for _ in 0..TRIES {
        if kernel.is_fenced(start) {
            break;
        }
        let mode = climb(kernel)?;
        if !kernel.fences_off(anchor, &mode.top.point, mode.scale.is_some())? {
            return Ok(Some(mode));
        }
    }
    Ok(None)
}
