//! Advice to the operating system about fresh memory.

/// Faulting in small pages takes longer than filling them with draws.
#[cfg(target_os = "linux")]
pub fn prefer_huge_pages(values: &mut [f64]) {
    const HUGE_PAGE: usize = 1 << 21;
    let start = values.as_mut_ptr().cast::<u8>();
    let skipped = start.align_offset(HUGE_PAGE);
    let length = size_of_val(values).saturating_sub(skipped) / HUGE_PAGE * HUGE_PAGE;
    if length > 0 {
        // SAFETY: the range lies within `values`, and this advice changes no contents.
        unsafe { libc::madvise(start.add(skipped).cast(), length, libc::MADV_HUGEPAGE) };
    }
}

#[cfg(not(target_os = "linux"))]
pub fn prefer_huge_pages(_: &mut [f64]) {}
