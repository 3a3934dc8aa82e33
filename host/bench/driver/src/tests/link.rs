//! A bad serial link changes neither the answers nor the number of runs.

use std::collections::VecDeque;
use std::io;
use std::time::Duration;

use backscan_wire::frame::{self, Decoder};
use backscan_wire::{Reply, Request, Word};

use super::cable::host_end;
use super::*;
use crate::transport::{Job, Levels, Scan, Wanted};

/// In version 2 of the protocol, and in version 1.
fn runs_for_twenty_stops(faults: &LinkFaults) -> [u64; 2] {
    [false, true].map(|is_version_1| {
        let rig = Rig::new(receiver());
        let agent = rig.agent(LinkFaults { is_version_1, ..faults.clone() });
        let mut bench = rig.bench_over(agent).unwrap();
        (30..50).for_each(|cycle| rig.stop_at(&mut bench, cycle));
        rig.runs()
    })
}

#[test]
fn lost_and_garbled_bytes_cost_no_run() {
    assert_eq!(
        runs_for_twenty_stops(&LinkFaults { noise: 0.02, ..LinkFaults::default() }),
        [20; 2]
    );
}

#[test]
fn a_late_reply_is_not_taken_for_the_next() {
    let faults = LinkFaults { late_replies: true, ..LinkFaults::default() };
    assert_eq!(runs_for_twenty_stops(&faults), [20; 2]);
}

#[test]
fn stale_bytes_and_stale_replies_are_passed_over() {
    let old_reply = frame::encode(1, &Reply::Busy, &mut [0; frame::MAX_BYTES]).to_vec();
    let stale = [b"boot v1.2\r\n".repeat(60), old_reply.clone(), old_reply[..6].to_vec()].concat();
    assert_eq!(runs_for_twenty_stops(&LinkFaults { stale, ..LinkFaults::default() }), [20; 2]);
}

#[test]
fn a_board_that_restarts_mid_frame_costs_at_most_the_run_in_flight() {
    for write in 20..45 {
        let runs =
            runs_for_twenty_stops(&LinkFaults { restart_at: Some(write), ..LinkFaults::default() });
        assert!(runs.iter().all(|runs| (20..=21).contains(runs)), "{runs:?} after write {write}");
    }
}

#[test]
fn a_long_register_is_retried_by_the_chunk() {
    let design: String =
        (1..8000).map(|n| format!("q{n} = DFF(q{})\n", n - 1)).collect::<String>() + "INPUT(q0)";
    let rig = Rig::new(instrumented(&design, &Block::default()));
    // Whole, a register of 2,000 bytes would arrive intact once in 20,000 tries.
    for is_version_1 in [false, true] {
        let agent = rig.agent(LinkFaults { noise: 0.005, is_version_1, ..LinkFaults::default() });
        rig.stop_at(&mut rig.bench_over(agent).unwrap(), 40);
    }
}

#[test]
fn a_reply_that_is_merely_late_costs_only_short_retries() {
    let bytes = |faults| {
        let rig = Rig::new(receiver());
        let mut agent = rig.agent(faults);
        agent.connect().unwrap();
        let (before, data) = (agent.traffic().unwrap().bytes, Levels::repeat(true, 2000));
        let tdo = Wanted::Only(!data.clone());
        agent
            .work(&[Job::Scan(Scan { instruction: Word { length: 4, bits: 15 }, tdi: data, tdo })])
            .unwrap();
        agent.traffic().unwrap().bytes - before
    };
    let late = bytes(LinkFaults { late_replies: true, ..LinkFaults::default() });
    let prompt = bytes(LinkFaults { is_patient: true, ..LinkFaults::default() });
    assert!(prompt < late && late < prompt + 100, "{late} for {prompt}");
}

#[test]
fn an_unplugged_cable_is_named() {
    let rig = Rig::new(receiver());
    let agent = rig.agent(LinkFaults { unplug_at: Some(4), ..LinkFaults::default() });
    assert_fails(rig.bench_over(agent), "lost port cable");
}

/// A device that is no agent of ours: it answers each write with `respond` of it.
struct ForeignDevice(fn(&[u8]) -> Vec<u8>, VecDeque<u8>);

impl io::Write for ForeignDevice {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.1.extend(self.0(bytes));
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl io::Read for ForeignDevice {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        if self.1.is_empty() { Err(io::ErrorKind::TimedOut.into()) } else { self.1.read(bytes) }
    }
}

fn handshake(respond: fn(&[u8]) -> Vec<u8>) -> Result<()> {
    host_end(ForeignDevice(respond, VecDeque::new()), Duration::from_millis(300)).connect()
}

#[test]
fn a_port_with_no_agent_is_named() {
    assert_fails(handshake(|_| Vec::new()), "the port is silent");
    assert_fails(handshake(<[u8]>::to_vec), "bytes came, but no reply");
}

#[test]
fn a_cancellation_ends_the_wait_for_a_silent_port() {
    let mut agent =
        host_end(ForeignDevice(|_| Vec::new(), VecDeque::new()), Duration::from_secs(60));
    agent.watch(&Cancel::after(Some(Duration::ZERO)));
    assert_fails(agent.connect(), "interrupted");
}

#[test]
fn other_firmware_is_named_with_both_versions() {
    let newer_agent = |request: &[u8]| {
        let mut decoder = Decoder::default();
        let sequence =
            request.iter().find_map(|&byte| decoder.push::<Request>(byte)).unwrap().sequence;
        let plain = [&[7, b'!'][..], &sequence.to_le_bytes(), b"anything"].concat();
        let checksum = crc::Crc::<u32>::new(&crc::CRC_32_ISCSI).checksum(&plain);
        let plain = [&plain[..], &checksum.to_le_bytes()].concat();
        let mut stuffed = vec![0; 64];
        cobs::encode(&plain, &mut stuffed[1..]);
        stuffed
    };
    let outcome = handshake(newer_agent);
    assert_fails(outcome, "agent speaks protocol version 7, but this program speaks version 1");
}
