//! Ctrl-C, SIGTERM and time limits.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use anyhow::{Context, Result};
use signal_hook::consts::{SIGINT, SIGTERM, SIGXFSZ};
use signal_hook::flag;

/// A flag that the first signal sets, so that the work can end in good order. A second Ctrl-C
/// ends the program at once.
pub(crate) fn stop_flag() -> Result<Arc<AtomicBool>> {
    let stop = Arc::new(AtomicBool::new(false));
    flag::register_conditional_default(SIGINT, Arc::clone(&stop))
        .and_then(|_| flag::register(SIGINT, Arc::clone(&stop)))
        .and_then(|_| flag::register(SIGTERM, Arc::clone(&stop)))
        // Caught, a file-size limit fails the write like a full disk, and can be reported.
        .and_then(|_| flag::register(SIGXFSZ, Arc::default()))
        .context("cannot set up signal handling")?;
    Ok(stop)
}

/// The same flag, which the end of a time limit sets too.
pub(crate) fn stop_flag_within(limit: Option<Duration>) -> Result<Arc<AtomicBool>> {
    let stop = stop_flag()?;
    if let Some(limit) = limit {
        stop.fetch_or(limit.is_zero(), Ordering::Relaxed);
        let alarm = Arc::clone(&stop);
        std::thread::spawn(move || {
            std::thread::sleep(limit);
            alarm.store(true, Ordering::Relaxed);
        });
    }
    Ok(stop)
}
