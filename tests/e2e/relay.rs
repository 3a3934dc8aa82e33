//! A cable between the program and a virtual bench, which can be noisy, replugged or pulled.

use std::io::{Read, Write};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::thread::JoinHandle;
use std::time::Duration;

use backscan_wire::frame::{self, Decoder, Frame, Unreadable};
use backscan_wire::{Refusal, Reply, Request};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serialport::{SerialPort, TTYPort};

const READ_TIMEOUT: Duration = Duration::from_millis(5);

/// Dropping it pulls the cable.
pub(crate) struct Relay {
    /// The program's end.
    pub(crate) port: String,
    counts: Arc<Counts>,
    threads: Vec<JoinHandle<()>>,
    _held_open: TTYPort,
}

#[derive(Default)]
struct Counts {
    is_pulled: AtomicBool,
    is_version_1: AtomicBool,
    /// The bytes carried, and those corrupted, towards the bench and back.
    carried: [AtomicU64; 2],
    corrupted: [AtomicU64; 2],
}

impl Relay {
    /// Loses or garbles the share `noise` of the bytes, each way.
    pub(crate) fn noisy(bench: &str, noise: f64) -> Self {
        Self::new(&[bench], u64::MAX, noise)
    }

    /// Leads to the first bench, and after so many bytes to the second, whose agent is fresh.
    pub(crate) fn switching(first: &str, bytes: u64, second: &str) -> Self {
        Self::new(&[first, second], bytes, 0.0)
    }

    /// Goes dead after so many bytes towards the bench.
    pub(crate) fn breaking(bench: &str, bytes: u64) -> Self {
        Self::new(&[bench], bytes, 0.0)
    }

    /// Makes the bench one that speaks only version 1 of the protocol, or both.
    pub(crate) fn speaking(self, version: u8) -> Self {
        self.counts.is_version_1.store(version == 1, Relaxed);
        self
    }

    /// The bytes that have gone either way.
    pub(crate) fn carried(&self) -> u64 {
        self.counts.carried.iter().map(|count| count.load(Relaxed)).sum()
    }

    /// The bytes that the program has sent.
    pub(crate) fn sent(&self) -> u64 {
        self.counts.carried[0].load(Relaxed)
    }

    pub(crate) fn corrupted(&self) -> [u64; 2] {
        self.counts.corrupted.each_ref().map(|count| count.load(Relaxed))
    }

    fn new(benches: &[&str], bytes_each: u64, noise: f64) -> Self {
        let (mut near, held_open) = TTYPort::pair().unwrap();
        near.set_timeout(READ_TIMEOUT).unwrap();
        let open = |port: &&str| {
            let builder = serialport::new(*port, 115_200).timeout(READ_TIMEOUT);
            builder.exclusive(false).preserve_dtr_on_open().open_native().unwrap()
        };
        let far: Vec<TTYPort> = benches.iter().map(open).collect();
        let (counts, copy) =
            (Arc::<Counts>::default(), |p: &TTYPort| p.try_clone_native().unwrap());
        let start = |way, from, to| {
            let counts = Arc::clone(&counts);
            let bytes_each = if way == 0 { bytes_each } else { u64::MAX };
            std::thread::spawn(move || carry(&counts, way, from, to, bytes_each, noise))
        };
        let mut threads: Vec<_> =
            far.iter().map(|f| start(1, copy(f), vec![copy(&near)])).collect();
        threads.push(start(0, near, far));
        Self { port: held_open.name().unwrap(), counts, threads, _held_open: held_open }
    }
}

fn carry(
    counts: &Counts,
    way: usize,
    mut from: TTYPort,
    mut to: Vec<TTYPort>,
    bytes_each: u64,
    noise: f64,
) {
    let (mut rng, mut buffer) = (ChaCha8Rng::seed_from_u64(way as u64), [0; 1024]);
    while !counts.is_pulled.load(Relaxed) {
        let count = match from.read(&mut buffer) {
            Err(error) if error.kind() != std::io::ErrorKind::TimedOut => return,
            count => count.unwrap_or(0),
        };
        if way == 0
            && counts.is_version_1.load(Relaxed)
            && let Some(sequence) = request_of_another_version(&buffer[..count])
        {
            let refusal = Reply::Refused(Refusal::Version);
            let _ = from.write_all(frame::encode(sequence, &refusal, &mut [0; frame::MAX_BYTES]));
            continue;
        }
        let mut corrupt = |&byte: &u8| {
            if !rng.random_bool(noise) {
                return Some(byte);
            }
            counts.corrupted[way].fetch_add(1, Relaxed);
            rng.random::<bool>().then(|| byte ^ rng.random_range(1..=255))
        };
        let bytes: Vec<u8> = buffer[..count].iter().filter_map(&mut corrupt).collect();
        let before = counts.carried[way].fetch_add(count as u64, Relaxed);
        if let Some(port) = to.get_mut((before / bytes_each) as usize) {
            // As on a wire, what nobody takes is lost.
            let _ = port.write_all(&bytes);
        }
    }
}

/// Its sequence number. The program writes so short a frame in one piece.
fn request_of_another_version(bytes: &[u8]) -> Option<u32> {
    let mut decoder = Decoder::default();
    bytes.iter().find_map(|&byte| match decoder.push::<Request>(byte)? {
        Frame { sequence, message: Err(Unreadable::Version(_)) } => Some(sequence),
        _ => None,
    })
}

impl Drop for Relay {
    fn drop(&mut self) {
        self.counts.is_pulled.store(true, Relaxed);
        self.threads.drain(..).for_each(|thread| thread.join().unwrap());
    }
}
