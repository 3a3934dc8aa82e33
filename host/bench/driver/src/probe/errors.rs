//! The failures of probe-rs, as errors that name the cause and the next step.

use std::cell::Cell;
use std::error::Error;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;

use probe_rs::probe::DebugProbeError;

use crate::{BenchError, Result};

const NO_JTAG: &str = "use an agent, or a probe with raw JTAG such as a J-Link, an FTDI or a Black \
    Magic; an ST-Link has none, nor has a CMSIS-DAP probe for SWD only, such as Raspberry Pi's Debug Probe";

thread_local!(static IS_IN_DRIVER: Cell<bool> = const { Cell::new(false) });

/// A converter for errors of probe-rs, which keeps the real cause at the end of a chain of them.
pub(crate) fn probe_error(what: String, help: &'static str) -> impl Fn(&dyn Error) -> BenchError {
    move |error| {
        let causes = std::iter::successors(Some(error), |&error| error.source());
        let cause = causes.map(ToString::to_string).collect::<Vec<_>>().join(": ");
        BenchError::Device { what: what.clone(), cause, help }
    }
}

pub(super) fn failed(error: &DebugProbeError) -> BenchError {
    let help = match error {
        DebugProbeError::NotImplemented { function_name }
            if function_name.starts_with("target_reset") =>
        {
            "this probe has no reset pin; instrument the design with --jtag-reset, or use an agent"
        }
        DebugProbeError::NotImplemented { .. }
        | DebugProbeError::UnsupportedProtocol(_)
        | DebugProbeError::InterfaceNotAvailable { .. } => NO_JTAG,
        _ => "check the probe's cable, the chip's power, and that --tck suits the probe",
    };
    probe_error("the probe failed".into(), help)(error)
}

/// Calls into a driver of probe-rs. That of the Black Magic Probe panics if the probe is unplugged.
pub(crate) fn without_panic<T>(call: impl FnOnce() -> Result<T>) -> Result<T> {
    static QUIET_HOOK: Once = Once::new();
    QUIET_HOOK.call_once(|| {
        let usual = panic::take_hook();
        panic::set_hook(Box::new(move |info| match IS_IN_DRIVER.get() {
            true => tracing::debug!(%info, "the probe's driver gave up"),
            false => usual(info),
        }));
    });
    let was_in_driver = IS_IN_DRIVER.replace(true);
    let outcome = panic::catch_unwind(AssertUnwindSafe(call));
    IS_IN_DRIVER.set(was_in_driver);
    outcome.unwrap_or_else(|_| Err(failed(&DebugProbeError::Other("it stopped answering".into()))))
}
