//! The real Black Magic driver of probe-rs, with a mock of the probe on a local socket.

use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};

use backscan_diagnose::{Options, diagnose};
use probe_rs::probe::list::Lister;
use probe_rs::probe::{DebugProbeSelector, WireProtocol};

use super::probe::faulty_chip;
use super::*;
use crate::JtagProbe;

/// The probe's end of its remote protocol: `!COMMAND#`, answered by `&K`, a number, and `#`.
struct BlackMagic {
    chip: VirtualChip<'static>,
    /// It is unplugged after so many commands.
    commands_left: usize,
    /// Whether each command to the reset pin asserted it.
    resets: Vec<bool>,
}

impl BlackMagic {
    fn new(description: &'static Description) -> Self {
        Self { chip: faulty_chip(description), commands_left: usize::MAX, resets: Vec::new() }
    }

    /// Serves for as long as `work` lasts, which gets the probe's selector.
    fn serve<T>(&mut self, work: impl FnOnce(&str) -> T) -> T {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let (address, is_done) = (listener.local_addr().unwrap(), Cancel::default());
        std::thread::scope(|scope| {
            scope.spawn(|| {
                let clients = listener.incoming().take_while(|_| !is_done.is_set());
                clients.for_each(|client| self.talk(&client.unwrap()));
            });
            let work = std::panic::AssertUnwindSafe(|| work(&format!("1d50:6018:{address}")));
            let outcome = std::panic::catch_unwind(work);
            is_done.set();
            TcpStream::connect(address).unwrap();
            outcome.unwrap()
        })
    }

    fn talk(&mut self, mut host: &TcpStream) {
        for packet in BufReader::new(host).split(b'#').map_while(Result::ok) {
            let packet = String::from_utf8(packet).unwrap();
            let Some((_, command)) = packet.split_once('!') else { continue };
            let Some(left) = self.commands_left.checked_sub(1) else { return };
            self.commands_left = left;
            let answer = self.carry_out(command).map_or("&E1#".into(), |n| format!("&K{n:x}#"));
            host.write_all(answer.as_bytes()).unwrap();
        }
    }

    /// `None` for SWD, on which nothing answers.
    fn carry_out(&mut self, command: &str) -> Option<u64> {
        let hex = |digits| u64::from_str_radix(digits, 16).unwrap();
        let (name, arguments) = command.split_at(2);
        Some(match name {
            "HC" => 4,
            "Gf" => 1_000_000,
            "GZ" => {
                self.resets.push(arguments == "1");
                self.chip.set_reset_pin(arguments == "0");
                0
            }
            "JR" => self.shift(6, 0b01_1111, 0),
            "JN" => self.shift(1, hex(&arguments[..1]), hex(&arguments[1..])),
            "Jd" | "JD" => {
                let length = hex(&arguments[..2]);
                self.shift(length, u64::from(name == "JD") << (length - 1), hex(&arguments[2..]))
            }
            "GA" | "GV" | "GF" | "GE" | "JS" | "HJ" | "SS" => 0,
            _ => return None,
        })
    }

    /// So many clocks, with the lowest bits first. Returns TDO.
    fn shift(&mut self, length: u64, tms: u64, tdi: u64) -> u64 {
        let clock = |weight| {
            let tdo = self.chip.tdo();
            self.chip.set_tms(tms >> weight & 1 == 1);
            self.chip.set_tdi(tdi >> weight & 1 == 1);
            self.chip.set_tck(true);
            self.chip.set_tck(false);
            u64::from(tdo) << weight
        };
        (0..length).map(clock).sum()
    }
}

fn connect(description: &'static Description, selector: &str) -> Result<Bench<'static>> {
    let probe = Box::new(JtagProbe::open(selector, 1000)?);
    Bench::connect(description, probe, Settings::default(), &NEVER)
}

#[test]
fn a_chip_that_the_chain_scan_refuses_is_diagnosed() {
    let description = with_trace(RECEIVER, 2, 2);
    BlackMagic::new(description).serve(|selector| {
        let mut plain =
            Lister::new().open(selector.parse::<DebugProbeSelector>().unwrap()).unwrap();
        plain.select_protocol(WireProtocol::Jtag).unwrap();
        assert!(format!("{:?}", plain.attach_to_unspecified()).contains("InvalidIdCode"));
        drop(plain);

        let mut bench = connect(description, selector).unwrap();
        let diagnosis = diagnose(description, &mut bench, &Options::default(), &NEVER, &mut |_| {});
        let fault = &diagnosis.unwrap().findings.suspects[0].faults[0].fault;
        assert_eq!(fault.name(description.circuit()).to_string(), "crc_tap/1");
    });
}

#[test]
fn a_probe_that_is_unplugged_at_any_moment_gives_an_error() {
    let description = receiver();
    for commands_left in (0..20).chain([100, 300]) {
        let mut probe = BlackMagic { commands_left, ..BlackMagic::new(description) };
        assert_fails(probe.serve(|selector| connect(description, selector).map(drop)), "help:");
    }
}

#[test]
fn a_board_that_refuses_the_probe_is_tried_under_reset_and_then_released() {
    let image =
        concat!(env!("CARGO_MANIFEST_DIR"), "/../../../target/firmware/backscan-stm32f4.elf");
    let image = crate::Image::load(image.as_ref(), "STM32F401RE").unwrap();
    let mut probe = BlackMagic::new(receiver());
    assert_fails(probe.serve(|selector| image.flash(selector)), "flashing failed");
    assert!(
        probe.resets.contains(&true) && probe.resets.last() == Some(&false),
        "{:?}",
        probe.resets
    );
}
