//! A probe-rs JTAG probe in place of an agent. The host then does the agent's polling itself.

mod errors;

use std::time::{Duration, Instant};

use backscan_agent::{Run, Target};
use backscan_core::Cancel;
use backscan_wire::{Access, CrashSign, End, RunPlan, Tally, Word};
use bitvec::prelude::*;
use errors::failed;
pub(crate) use errors::{probe_error, without_panic};
use probe_rs::config::ScanChainElement;
use probe_rs::probe::list::Lister;
use probe_rs::probe::{
    DebugProbeError, DebugProbeSelector, JtagAccess, JtagSequence, Probe, WireProtocol,
};

use crate::driver::pack;
use crate::transport::{CancelWatch, Levels};
use crate::{BenchError, Result, Transport};

/// Keeps the host from spinning, and is about one USB round trip.
const POLL_INTERVAL: Duration = Duration::from_millis(1);
/// The FTDI driver writes a whole sequence before it reads, so that must fit the chip's FIFOs, or
/// both wait for ever. The smallest, of the FT2232D, holds 128 bytes with the commands.
const CHUNK_BITS: usize = 8 * 112;
/// Above every probe's rate. The drivers count in hertz, in 32 bits.
const MAX_KILOHERTZ: u32 = 1_000_000;

/// The chip's JTAG port and reset pin, through a debug probe.
pub struct JtagProbe {
    probe: Probe,
    /// As it was asked for. The drivers round it, each in its own way.
    tck_kilohertz: u32,
    /// Attaching raises an FTDI's TMS unknown to its driver, which lowers it only after a high bit.
    is_tms_stuck_high: bool,
    epoch: Instant,
    cancel: CancelWatch,
}

/// Opens the probe of this `VID:PID[:SERIAL]`.
pub(crate) fn open(selector: &str) -> Result<Probe> {
    let help =
        "`backscan board list` shows the probes; one that you may not open needs a udev rule";
    let failed = probe_error(format!("cannot open probe {selector}"), help);
    let selector: DebugProbeSelector = selector.parse().map_err(|error| failed(&error))?;
    Lister::new().open(selector).map_err(|error| failed(&error))
}

impl JtagProbe {
    /// Opens the probe of this `VID:PID[:SERIAL]`.
    pub fn open(selector: &str, tck_kilohertz: u32) -> Result<Self> {
        Self::attach(open(selector)?, tck_kilohertz)
    }

    pub(crate) fn attach(mut probe: Probe, tck_kilohertz: u32) -> Result<Self> {
        probe.select_protocol(WireProtocol::Jtag).map_err(|error| failed(&error))?;
        // Unless they are told of a chain, the J-Link, FTDI and Black Magic drivers scan it as they
        // attach. That resets the TAPs, and fails on an IDCODE of manufacturer 0 and on instruction
        // lengths that cannot be guessed. Only raw sequences follow, so any chain will do.
        let any_chain = [ScanChainElement { name: None, ir_len: None }];
        jtag(&mut probe)?.set_scan_chain(&any_chain).map_err(|error| failed(&error))?;
        let (epoch, cancel) = (Instant::now(), CancelWatch::default());
        let mut this = Self { probe, tck_kilohertz, is_tms_stuck_high: false, epoch, cancel };
        this.attach_at(tck_kilohertz)?;
        Ok(this)
    }

    /// probe-rs changes the rate only while it is detached. It attaches even if the rate is refused.
    fn attach_at(&mut self, kilohertz: u32) -> Result<()> {
        let rate = self.probe.set_speed(kilohertz.min(MAX_KILOHERTZ));
        let help = "check the probe's cable, the chip's power and the JTAG wires";
        let refused = probe_error("the probe cannot attach".into(), help);
        self.probe.attach_to_unspecified().map_err(|error| refused(&error))?;
        self.is_tms_stuck_high = self.probe.get_name() == "FTDI";

        let help = "check the probe's cable, and that it supports this --tck";
        let refused = probe_error(format!("cannot set TCK to {kilohertz} kHz"), help);
        rate.map_err(|error| refused(&error))?;
        self.tck_kilohertz = kilohertz;
        Ok(())
    }

    fn sequence(&mut self, tms: bool, data: BitVec, tdo_capture: bool) -> Result<BitVec> {
        self.is_tms_stuck_high &= !tms;
        let (jtag, sequence) = (jtag(&mut self.probe)?, JtagSequence { tdo_capture, tms, data });
        without_panic(|| jtag.shift_raw_sequence(sequence).map_err(|error| failed(&error)))
    }

    /// Each pair is a level of TMS and its number of clocks.
    fn walk(&mut self, path: &[(bool, usize)]) -> Result<()> {
        path.iter()
            .try_for_each(|&(tms, clocks)| self.sequence(tms, bitvec![0; clocks], false).map(drop))
    }

    /// Shifts from a Shift state, and goes on to Run-Test/Idle.
    fn shift(&mut self, levels: impl Iterator<Item = bool>) -> Result<Levels> {
        let mut body: BitVec = levels.collect();
        let length = body.len();
        let last = body.split_off(length.saturating_sub(1));
        let mut out = Levels::new();
        for (tms, part) in body.chunks(CHUNK_BITS).map(|part| (false, part)).chain([(true, &*last)])
        {
            if out.len() >= CHUNK_BITS
                && let Err(interrupted) = self.cancel.poll()
            {
                return self.walk(&[(true, 2), (false, 1)]).and(Err(interrupted));
            }
            out.extend(self.sequence(tms, part.into(), true)?.into_iter().take(part.len()));
        }
        self.walk(&[(true, 1), (false, 1)])?;
        (out.len() == length).then_some(out).ok_or(BenchError::Unexpected)
    }
}

fn jtag(probe: &mut Probe) -> Result<&mut dyn JtagAccess> {
    let no_jtag = DebugProbeError::InterfaceNotAvailable { interface_name: "JTAG" };
    probe.try_as_jtag_probe().ok_or_else(|| failed(&no_jtag))
}

fn levels(word: Word) -> impl Iterator<Item = bool> {
    (0..word.length).map(move |weight| word.bits >> weight & 1 == 1)
}

impl Transport for JtagProbe {
    fn watch(&mut self, cancel: &Cancel) {
        self.cancel = CancelWatch::new(cancel);
    }

    fn connect(&mut self) -> Result<()> {
        Ok(())
    }

    fn identify(&mut self) -> Result<String> {
        Ok(self.probe.get_name())
    }

    fn set_tck(&mut self, kilohertz: u32) -> Result<()> {
        if kilohertz == self.tck_kilohertz {
            return Ok(());
        }
        let lost = probe_error("the probe failed".into(), "check the probe's cable");
        self.probe.detach().map_err(|error| lost(&error))?;
        self.attach_at(kilohertz)
    }

    fn reset_tap(&mut self) -> Result<()> {
        self.walk(&[(true, 5), (false, 1)])
    }

    fn scan(&mut self, instruction: Word, data: &BitSlice<u8>) -> Result<Levels> {
        self.cancel.poll()?;
        // A J-Link pulses TRST as it attaches, which may have left the chain in Test-Logic-Reset.
        if !self.is_tms_stuck_high {
            self.walk(&[(false, 1)])?;
        }
        self.walk(&[(true, 2), (false, 2)])?;
        self.shift(levels(instruction))?;
        self.walk(&[(true, 1), (false, 2)])?;
        self.shift(data.iter().by_vals())
    }

    fn run(&mut self, plan: &RunPlan) -> Result<Tally> {
        if !matches!(plan.crash, CrashSign::Status(_)) {
            return Err(BenchError::NoCrashPin);
        }
        let mut run = Run::new(plan.clone());
        let mut ended = run.start_trial(self)?;
        loop {
            match ended {
                Some(tally) => return Ok(tally),
                None if self.cancel.poll()? => return Ok(run.tally(End::Aborted)),
                None => ended = run.advance(self)?,
            }
            if ended.is_none() {
                std::thread::sleep(POLL_INTERVAL);
            }
        }
    }
}

impl Target for JtagProbe {
    type Error = BenchError;

    fn access(&mut self, access: Access) -> Result<u64> {
        Ok(pack(self.scan(access.instruction, &levels(access.data).collect::<Levels>())?))
    }

    fn assert_reset(&mut self) -> Result<()> {
        self.probe.target_reset_assert().map_err(|error| failed(&error))
    }

    fn release_reset(&mut self) -> Result<()> {
        self.probe.target_reset_deassert().map_err(|error| failed(&error))
    }

    /// Never consulted: a plan that needs it is refused.
    fn crash_pin(&mut self) -> Result<bool> {
        Ok(false)
    }

    fn wait_us(&mut self, micros: u16) {
        std::thread::sleep(Duration::from_micros(micros.into()));
    }

    fn now_ms(&mut self) -> u32 {
        self.epoch.elapsed().as_millis() as u32
    }
}
