//! A serial cable in memory, with the agent at its far end, and all that can go wrong with it.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::io::{self, ErrorKind};
use std::time::Duration;

use backscan_agent::{Activity, BatchAgent};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::SerialAgent;
use crate::link::{Baud, Link, Timing};
use crate::virtual_bench::{Drive, Sense, VirtualAgent, VirtualChip, Wire, agent};

#[derive(Clone, Default)]
pub(super) struct LinkFaults {
    /// The share of bytes lost or garbled, each way.
    pub(super) noise: f64,
    /// Bytes that wait in the port at both ends.
    pub(super) stale: Vec<u8>,
    /// Holds each reply back until the host has written again.
    pub(super) late_replies: bool,
    /// The board restarts in the middle of the host's write of this number.
    pub(super) restart_at: Option<usize>,
    /// The cable is pulled before the host's write of this number.
    pub(super) unplug_at: Option<usize>,
    /// The host never retries, so that its bytes can be counted.
    pub(super) is_patient: bool,
    /// The board speaks only version 1 of the protocol.
    pub(super) is_version_1: bool,
}

#[derive(Default)]
pub(super) struct Uart {
    pub(super) received: VecDeque<u8>,
    pub(super) sent: Vec<u8>,
    /// `None` if it has no rate.
    pub(super) baud: Option<u32>,
}

type Pin<'a, F> = Wire<'a, VirtualChip<'a>, F>;
type Both<'a> =
    BatchAgent<Pin<'a, Drive<VirtualChip<'a>>>, Pin<'a, Sense<VirtualChip<'a>>>, Pin<'a, ()>>;

enum Firmware<'a> {
    Version1(Box<VirtualAgent<'a, VirtualChip<'a>>>),
    Both(Box<Both<'a>>),
}

impl<'a> Firmware<'a> {
    fn start(chip: &'a RefCell<VirtualChip<'a>>, faults: &LinkFaults) -> Self {
        match faults.is_version_1 {
            true => Self::Version1(agent(chip).into()),
            false => Self::Both(BatchAgent::new(agent(chip)).into()),
        }
    }

    fn poll(&mut self, uart: &mut Uart) -> io::Result<Activity> {
        match self {
            Self::Version1(agent) => agent.poll(uart),
            Self::Both(agent) => agent.poll(uart),
        }
    }
}

pub(super) struct Cable<'a> {
    chip: &'a RefCell<VirtualChip<'a>>,
    agent: Firmware<'a>,
    uart: Uart,
    to_host: VecDeque<u8>,
    faults: LinkFaults,
    rng: ChaCha8Rng,
    writes: usize,
}

/// Retries come at once, and so also for requests that were not lost.
const RETRY: Duration = Duration::from_micros(300);

pub(super) fn host_end<P: io::Read + io::Write>(port: P, silence: Duration) -> SerialAgent<P> {
    link_over(port, Timing { retry: RETRY, silence })
}

fn link_over<P: io::Read + io::Write>(port: P, timing: Timing) -> SerialAgent<P> {
    SerialAgent::over(Link::new(port, "cable", timing, Baud::new(None, |_, _| Ok(()))))
}

impl<'a> Cable<'a> {
    pub(super) fn plug(
        chip: &'a RefCell<VirtualChip<'a>>,
        faults: LinkFaults,
    ) -> SerialAgent<Self> {
        let uart = Uart { received: faults.stale.clone().into(), ..Uart::default() };
        let (to_host, rng) = (faults.stale.clone().into(), ChaCha8Rng::seed_from_u64(1));
        let agent = Firmware::start(chip, &faults);
        let retry = if faults.is_patient { Duration::MAX / 4 } else { RETRY };
        let cable = Self { chip, agent, uart, to_host, faults, rng, writes: 0 };
        link_over(cable, Timing { retry, silence: Duration::from_secs(60) })
    }

    fn carry(&mut self, bytes: &[u8]) -> Vec<u8> {
        let carried =
            bytes.iter().filter_map(|&byte| match self.rng.random_bool(self.faults.noise) {
                true => self.rng.random::<bool>().then(|| self.rng.random()),
                false => Some(byte),
            });
        carried.collect()
    }

    fn deliver(&mut self) {
        let sent = std::mem::take(&mut self.uart.sent);
        let carried = self.carry(&sent);
        self.to_host.extend(carried);
    }

    fn let_agent_work(&mut self) {
        for _ in 0..200 {
            if self.agent.poll(&mut self.uart).unwrap() == Activity::Idle
                && self.uart.received.is_empty()
            {
                break;
            }
        }
    }
}

impl io::Write for Cable<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.writes += 1;
        if self.faults.unplug_at.is_some_and(|at| self.writes >= at) {
            return Err(ErrorKind::BrokenPipe.into());
        }
        self.deliver();
        let mut carried = self.carry(bytes);
        if self.faults.restart_at == Some(self.writes) {
            self.agent = Firmware::start(self.chip, &self.faults);
            carried.drain(..carried.len() / 2);
        }
        self.uart.received.extend(carried);
        self.let_agent_work();
        if !self.faults.late_replies {
            self.deliver();
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl io::Read for Cable<'_> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        if self.faults.is_patient {
            self.let_agent_work();
            self.deliver();
        }
        if self.to_host.is_empty() {
            Err(ErrorKind::TimedOut.into())
        } else {
            self.to_host.read(bytes)
        }
    }
}

impl embedded_io::ErrorType for Uart {
    type Error = io::Error;
}

impl embedded_io::ReadReady for Uart {
    fn read_ready(&mut self) -> io::Result<bool> {
        Ok(!self.received.is_empty())
    }
}

impl embedded_io::Read for Uart {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        io::Read::read(&mut self.received, bytes)
    }
}

impl embedded_io::Write for Uart {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        io::Write::write(&mut self.sent, bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
