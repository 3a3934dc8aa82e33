//! The bare chip's pins on a socket, in OpenOCD's `remote_bitbang` protocol: a character an action.

use std::io::{self, Read, Write};
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Duration;

use backscan_core::Cancel;

use super::ChipPins;
use crate::link::is_transient;

/// How often an idle server looks for a cancellation: too short for a user to notice.
const IDLE_WAIT: Duration = Duration::from_millis(20);
/// A client that leaves its answers unread is dropped, so that it cannot hold up a cancellation.
const WRITE_TIMEOUT: Duration = Duration::from_secs(1);

/// A socket with a virtual chip behind it. It serves one client at a time.
pub struct BitbangServer {
    listener: TcpListener,
    bytes: AtomicU64,
}

impl BitbangServer {
    /// Starts listening. Port 0 picks a free one.
    pub fn bind(address: SocketAddr) -> io::Result<Self> {
        let listener = TcpListener::bind(address)?;
        listener.set_nonblocking(true)?;
        Ok(Self { listener, bytes: AtomicU64::new(0) })
    }

    /// Where it listens.
    pub fn address(&self) -> io::Result<SocketAddr> {
        self.listener.local_addr()
    }

    /// The characters that have come and gone.
    pub fn bytes(&self) -> u64 {
        self.bytes.load(Relaxed)
    }

    /// Serves the chip until `cancel` is set, and hands it back.
    pub fn serve<C: ChipPins>(&self, mut chip: C, cancel: &Cancel) -> io::Result<C> {
        while !cancel.is_set() {
            match self.listener.accept() {
                // A client that fails is simply gone; the next one finds the chip as it was left.
                Ok((client, _)) => drop(serve_client(client, &mut chip, &self.bytes, cancel)),
                Err(error) if is_transient(&error) => std::thread::sleep(IDLE_WAIT),
                Err(error) => return Err(error),
            }
        }
        Ok(chip)
    }
}

fn serve_client(
    mut client: TcpStream,
    chip: &mut impl ChipPins,
    bytes: &AtomicU64,
    cancel: &Cancel,
) -> io::Result<()> {
    client.set_nonblocking(false)?;
    client.set_nodelay(true)?;
    client.set_read_timeout(Some(IDLE_WAIT))?;
    client.set_write_timeout(Some(WRITE_TIMEOUT))?;
    let mut commands = [0; 4096];
    while !cancel.is_set() {
        let commands = match client.read(&mut commands) {
            Ok(0) => break,
            Ok(count) => &commands[..count],
            Err(error) if is_transient(&error) => continue,
            Err(error) => return Err(error),
        };
        let wanted = commands.iter().take_while(|&&command| command != b'Q');
        let answers: Vec<u8> = wanted.filter_map(|&command| execute(chip, command)).collect();
        bytes.fetch_add((commands.len() + answers.len()) as u64, Relaxed);
        client.write_all(&answers)?;
        if commands.contains(&b'Q') {
            break;
        }
    }
    Ok(())
}

fn execute(chip: &mut impl ChipPins, command: u8) -> Option<u8> {
    match command {
        b'0'..=b'7' => {
            chip.set_tms(command & 2 != 0);
            chip.set_tdi(command & 1 != 0);
            chip.set_tck(command & 4 != 0);
        }
        b'r'..=b'u' => {
            let (trst, srst) = ((command - b'r') & 2 != 0, (command - b'r') & 1 != 0);
            if trst {
                chip.reset_tap();
            }
            chip.set_reset_pin(!srst);
        }
        b'R' => return Some(b'0' + u8::from(chip.tdo())),
        _ => {}
    }
    None
}
