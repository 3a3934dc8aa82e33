//! The probe route, through probe-rs's own `Probe`, JTAG layer and chain scan, with a simulated TAP
//! behind them. The drivers for USB probes cannot run here, so their ways are modelled.

use std::fmt;
use std::time::Duration;

use backscan_diagnose::{Options, diagnose};
use backscan_sim::Fault;
use bitvec::vec::BitVec;
use probe_rs::probe::{
    AutoImplementJtagAccess, DebugProbe, DebugProbeError, JtagAccess, JtagDriverState, Probe,
    RawJtagIo, WireProtocol,
};

use super::*;
use crate::{HeldCrash, JtagProbe, Status, check};

/// What sets one model of probe apart from another.
#[derive(Clone, Copy)]
struct ProbeModel {
    name: &'static str,
    has_jtag: bool,
    has_reset_pin: bool,
    /// The bits of TDO that it holds until they are read.
    fifo_bits: usize,
    /// Above this rate, TDO is sampled before it has settled.
    reliable_khz: u32,
    /// It goes no faster, whatever it is asked for.
    real_khz: u32,
}

const J_LINK: ProbeModel = ProbeModel {
    name: "J-Link",
    has_jtag: true,
    has_reset_pin: true,
    fifo_bits: usize::MAX,
    reliable_khz: u32::MAX,
    real_khz: u32::MAX,
};
const FTDI: ProbeModel =
    ProbeModel { name: "FTDI", has_reset_pin: false, fifo_bits: 8 * 128, ..J_LINK };

struct SimulatedProbe {
    chip: VirtualChip<'static>,
    model: ProbeModel,
    state: JtagDriverState,
    speed_khz: u32,
    earlier_tdo: bool,
    is_tms_stuck_high: bool,
    captured: BitVec,
}

impl fmt::Debug for SimulatedProbe {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("simulated probe")
    }
}

impl SimulatedProbe {
    fn drive_reset(&mut self, level: bool) -> Result<(), DebugProbeError> {
        let missing = DebugProbeError::NotImplemented { function_name: "target_reset_assert" };
        self.model.has_reset_pin.then(|| self.chip.set_reset_pin(level)).ok_or(missing)
    }
}

impl DebugProbe for SimulatedProbe {
    fn get_name(&self) -> &str {
        self.model.name
    }

    fn speed_khz(&self) -> u32 {
        self.speed_khz
    }

    fn set_speed(&mut self, speed_khz: u32) -> Result<u32, DebugProbeError> {
        self.speed_khz = speed_khz;
        Ok(speed_khz)
    }

    /// As the J-Link and FTDI drivers do it.
    fn attach(&mut self) -> Result<(), DebugProbeError> {
        match self.model.name {
            "FTDI" => self.is_tms_stuck_high = true,
            _ => self.chip.reset_tap(),
        }
        self.select_target(0)
    }

    fn detach(&mut self) -> Result<(), probe_rs::Error> {
        Ok(())
    }

    fn target_reset(&mut self) -> Result<(), DebugProbeError> {
        self.drive_reset(false).and(self.drive_reset(true))
    }

    fn target_reset_assert(&mut self) -> Result<(), DebugProbeError> {
        self.drive_reset(false)
    }

    fn target_reset_deassert(&mut self) -> Result<(), DebugProbeError> {
        self.drive_reset(true)
    }

    fn select_protocol(&mut self, protocol: WireProtocol) -> Result<(), DebugProbeError> {
        (protocol == WireProtocol::Jtag && self.model.has_jtag)
            .then_some(())
            .ok_or(DebugProbeError::UnsupportedProtocol(protocol))
    }

    fn active_protocol(&self) -> Option<WireProtocol> {
        Some(WireProtocol::Jtag)
    }

    fn try_as_jtag_probe(&mut self) -> Option<&mut dyn JtagAccess> {
        Some(self)
    }

    fn into_probe(self: Box<Self>) -> Box<dyn DebugProbe> {
        self
    }
}

impl RawJtagIo for SimulatedProbe {
    fn state_mut(&mut self) -> &mut JtagDriverState {
        &mut self.state
    }

    fn state(&self) -> &JtagDriverState {
        &self.state
    }

    fn shift_bit(&mut self, tms: bool, tdi: bool, capture: bool) -> Result<(), DebugProbeError> {
        self.state.state.update(tms);
        let stale = std::mem::replace(&mut self.earlier_tdo, self.chip.tdo());
        let is_too_fast = self.speed_khz > self.model.reliable_khz;
        self.captured.extend(capture.then_some(if is_too_fast { stale } else { self.chip.tdo() }));
        if self.captured.len() > self.model.fifo_bits {
            return Err(DebugProbeError::Timeout);
        }
        self.is_tms_stuck_high &= !tms;
        self.chip.set_tms(tms || self.is_tms_stuck_high);
        self.chip.set_tdi(tdi);
        self.chip.set_tck(true);
        self.chip.set_tck(false);
        Ok(())
    }

    fn read_captured_bits(&mut self) -> Result<BitVec, DebugProbeError> {
        std::thread::sleep(Duration::from_millis(self.captured.len() as u64) / self.model.real_khz);
        Ok(std::mem::take(&mut self.captured))
    }
}

impl AutoImplementJtagAccess for SimulatedProbe {}

/// The receiver with `crc_tap/1`.
pub(super) fn faulty_chip(description: &'static Description) -> VirtualChip<'static> {
    let circuit = description.circuit();
    let faults = vec![Fault::parse("crc_tap/1", circuit).unwrap()];
    let silicon = leak(Silicon::new(description, circuit, faults).unwrap());
    let workload = leak(Workload { crash_at: Some(40), ..Workload::default() });
    VirtualChip::new(description, silicon, workload).unwrap()
}

fn detached(description: &'static Description, model: ProbeModel) -> Probe {
    let (state, captured, speed_khz, earlier_tdo, is_tms_stuck_high) = Default::default();
    let chip = faulty_chip(description);
    let probe =
        SimulatedProbe { chip, model, state, speed_khz, earlier_tdo, is_tms_stuck_high, captured };
    Probe::from_specific_probe(Box::new(probe))
}

fn plugged_in(chip_file: &str, model: ProbeModel) -> (&'static Description, Box<JtagProbe>) {
    let description = described(RECEIVER, chip_file);
    (description, Box::new(JtagProbe::attach(detached(description, model), 1000).unwrap()))
}

fn first_suspect(chip_file: &str, model: ProbeModel) -> Result<String, String> {
    let (description, probe) = plugged_in(chip_file, model);
    let mut bench = Bench::connect(description, probe, Settings::default(), &NEVER).unwrap();
    let diagnosis = diagnose(description, &mut bench, &Options::default(), &NEVER, &mut |_| {})
        .map_err(|e| e.to_string())?;
    Ok(diagnosis.findings.suspects[0].faults[0].fault.name(description.circuit()).to_string())
}

#[test]
fn a_probe_diagnoses_a_chip_in_the_middle_of_a_chain() {
    let chain = receiver_file().replace("[tap]", "[tap]\ntoward_tdo = [5]\ntoward_tdi = [3]");
    assert_eq!(first_suspect(&chain, J_LINK).unwrap(), "crc_tap/1");
}

#[test]
fn a_probe_without_a_reset_pin_needs_the_reset_bit() {
    let (model, mut block) = (FTDI, Block::default());
    assert_fails(first_suspect(&chip_file(RECEIVER, &block), model), "--jtag-reset");
    block.jtag_reset = true;
    assert_eq!(first_suspect(&chip_file(RECEIVER, &block), model).unwrap(), "crc_tap/1");
}

/// Backscan does without that scan, but other programs that use probe-rs need an IDCODE of the user's.
#[test]
fn the_chain_scan_of_probe_rs_refuses_manufacturer_0_only() {
    let mut block = Block::default();
    assert!(detached(instrumented(RECEIVER, &block), J_LINK).attach_to_unspecified().is_err());

    block.idcode = Some("0x1234549d".parse().unwrap());
    let mut probe = detached(instrumented(RECEIVER, &block), J_LINK);
    probe.attach_to_unspecified().unwrap();
    let [tap] = probe.try_as_jtag_probe().unwrap().scan_chain().unwrap() else { panic!() };
    assert!(tap.ir_len == Some(4) && tap.name.as_ref().unwrap().starts_with("0x1234549D"));
}

/// The check changes the rate, and so attaches again and again.
#[test]
fn an_ftdi_reads_more_than_its_fifo_holds_and_leaves_a_delicate_tap_alone() {
    let mut block = Block::default();
    (block.jtag_reset, block.trace) = (true, Some((Selection::Count(40), 64)));
    let delicate = chip_file(RECEIVER, &block).replace("[tap]", "[tap]\navoid_reset = true");
    let (description, probe) = plugged_in(&delicate, FTDI);
    let steps = check(description, probe, Settings::default(), (2, HeldCrash::Keep), &NEVER).checks;
    assert!(steps.iter().all(|step| step.status == Status::Ok), "{steps:?}");
}

#[test]
fn a_probe_for_swd_only_is_named() {
    let probe = detached(receiver(), ProbeModel { has_jtag: false, ..J_LINK });
    assert_fails(
        JtagProbe::attach(probe, 1000).map(drop),
        "nor has a CMSIS-DAP probe for SWD only",
    );
}

#[test]
fn a_probe_has_no_crash_pin() {
    let by_pin = receiver_file().replace("[run]", "[run]\ncrash = \"pin-high\"");
    assert_fails(first_suspect(&by_pin, J_LINK), "a probe cannot read");
}

#[test]
fn the_check_finds_the_rate_at_which_tdo_comes_too_late() {
    let steps = |reliable_khz| {
        let (description, probe) =
            plugged_in(&receiver_file(), ProbeModel { reliable_khz, ..J_LINK });
        check(description, probe, Settings::default(), (3, HeldCrash::Keep), &NEVER).checks
    };
    let fast = steps(6000);
    assert!(fast.iter().all(|step| step.status == Status::Ok), "{fast:?}");
    assert!(fast.iter().any(|step| step.detail.starts_with("reliable up to --tck 5000,")));

    let last = steps(300).pop().unwrap();
    assert!(last.status == Status::Failed && last.detail.contains("--tck"), "{last:?}");
}

/// A busy computer can only lower the rate.
#[test]
fn the_check_reports_the_rate_that_it_measured() {
    let (description, probe) = plugged_in(&receiver_file(), ProbeModel { real_khz: 80, ..J_LINK });
    let steps = check(description, probe, Settings::default(), (0, HeldCrash::Keep), &NEVER).checks;
    let detail = &steps.iter().find(|step| step.check == "TCK").unwrap().detail;
    let words = Vec::from_iter(detail.split(' '));
    let rates = words.windows(2).filter(|pair| pair[1] == "kbit/s");
    let rates = Vec::from_iter(rates.map(|pair| pair[0].parse::<u32>().unwrap()));
    assert!(matches!(rates[..], [1..=80, 1..=80]), "{detail}");
}
