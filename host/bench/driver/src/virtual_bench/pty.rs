//! The agent on a pseudo-terminal, which the host opens like any serial port.

use std::cell::RefCell;
use std::io;
use std::os::fd::OwnedFd;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use backscan_agent::{Activity, BatchAgent, Board};
use backscan_core::Cancel;
use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::fs::{Mode, OFlags};
use rustix::io::Errno;
use rustix::{pty, termios};

use super::{ChipPins, board};

/// How often an idle server looks for a cancellation: too short for a user to notice.
const IDLE_WAIT: Timespec = Timespec { tv_sec: 0, tv_nsec: 20_000_000 };

/// A serial port with a virtual bench behind it.
pub struct PtyServer {
    master: OwnedFd,
    /// Held open, so that the port outlives each program that uses it.
    slave: OwnedFd,
    path: String,
    bytes: AtomicU64,
}

impl PtyServer {
    /// Makes the port.
    pub fn open() -> io::Result<Self> {
        let master = pty::openpt(pty::OpenptFlags::RDWR | pty::OpenptFlags::NOCTTY)?;
        pty::grantpt(&master)?;
        pty::unlockpt(&master)?;
        rustix::fs::fcntl_setfl(&master, OFlags::NONBLOCK)?;
        let path = pty::ptsname(&master, Vec::new())?.to_string_lossy().into_owned();

        let slave = rustix::fs::open(&path, OFlags::RDWR | OFlags::NOCTTY, Mode::empty())?;
        let mut settings = termios::tcgetattr(&slave)?;
        settings.make_raw();
        termios::tcsetattr(&slave, termios::OptionalActions::Now, &settings)?;
        Ok(Self { master, slave, path, bytes: AtomicU64::new(0) })
    }

    /// The port's path.
    pub fn path(&self) -> &str {
        &self.path
    }

    /// The bytes that the agent has read and written.
    pub fn bytes(&self) -> u64 {
        self.bytes.load(Relaxed)
    }

    /// Serves the chip until `cancel` is set, and hands it back.
    pub fn serve<C: ChipPins>(&self, chip: C, cancel: &Cancel) -> io::Result<C> {
        let chip = RefCell::new(chip);
        let mut agent = BatchAgent::new(board::agent(&chip));
        while !cancel.is_set() {
            if agent.poll(&mut Uart(self))? == Activity::Idle && !self.is_readable(IDLE_WAIT)? {
                // The port is held open, so a killed client's exclusive lock must be cleared here.
                termios::ioctl_tiocnxcl(&self.slave)?;
            }
        }
        Ok(chip.into_inner())
    }

    fn is_readable(&self, wait: Timespec) -> io::Result<bool> {
        match poll(&mut [PollFd::new(&self.master, PollFlags::IN)], Some(&wait)) {
            Err(Errno::INTR) => Ok(false),
            ready => Ok(ready? > 0),
        }
    }
}

/// Like a real UART it never waits: what nobody reads is lost.
struct Uart<'s>(&'s PtyServer);

impl Uart<'_> {
    fn count(&self, bytes: usize) -> usize {
        self.0.bytes.fetch_add(bytes as u64, Relaxed);
        bytes
    }
}

impl Board for Uart<'_> {}

impl embedded_io::ErrorType for Uart<'_> {
    type Error = io::Error;
}

impl embedded_io::ReadReady for Uart<'_> {
    fn read_ready(&mut self) -> io::Result<bool> {
        self.0.is_readable(Timespec::default())
    }
}

impl embedded_io::Read for Uart<'_> {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        match rustix::io::read(&self.0.master, bytes) {
            Err(Errno::AGAIN | Errno::INTR) => Ok(0),
            count => Ok(self.count(count?)),
        }
    }
}

impl embedded_io::Write for Uart<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match rustix::io::write(&self.0.master, bytes) {
            Err(Errno::AGAIN | Errno::INTR) => Ok(self.count(bytes.len())),
            count => Ok(self.count(count?)),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
