//! Reading GTKWave's FST format, through `fst-reader`.
//!
//! That crate trusts the lengths in a file, and does not report where dumping was off. So the
//! blocks are walked here first, to check the lengths and to find those times.

use std::io::{Cursor, Read};
use std::panic::{self, AssertUnwindSafe};
use std::path::Path;

use backscan_source::{Diagnostic, Result, Source, read_bytes};
use flate2::read::GzDecoder;
use fst_reader::{
    FstFilter, FstHierarchyEntry, FstReader, FstSignalHandle, FstSignalValue, FstVarType,
    ReadSignalsError, ReaderError,
};

use super::{Header, Sampler, Waveform};

const HEADER: u8 = 0;
const CHANGES: [u8; 3] = [1, 5, 8];
const BLACKOUTS: u8 = 2;
const GEOMETRY: u8 = 3;
const HIERARCHY: [u8; 2] = [4, 6];
const HIERARCHY_PACKED_TWICE: u8 = 7;
const GZIP_WRAPPER: u8 = 254;
const UNFINISHED: u8 = 255;

/// The most bytes or items that a part of a file may unpack to. It bounds the memory that a
/// damaged length can make `fst-reader` allocate.
const MAX_UNPACKED: u64 = 1 << 31;
/// Deflate shrinks data about a thousand times at best, and some parts are packed twice.
const MAX_EXPANSION: u64 = 1 << 16;

pub(crate) fn is_fst(bytes: &[u8]) -> bool {
    bytes.starts_with(&[HEADER, 0, 0, 0, 0, 0, 0, 1, 0x49])
        || bytes.starts_with(&[GZIP_WRAPPER, 0, 0])
}

pub(crate) struct Fst<'a> {
    file: &'a Source,
    reader: FstReader<Cursor<Vec<u8>>>,
    channels: usize,
    /// The times at which dumping was switched, and whether on.
    switches: Vec<(u64, bool)>,
}

fn damaged(file: &Source, cause: &str) -> Diagnostic {
    file.about(format!("is no sound VCD or FST file: {cause}")).help("export it again")
}

const TRUNCATED: &str = "it is damaged or cut short";

/// `fst-reader` panics on some damaged files. That is caught, and must not be printed either.
fn catch_panics<T>(file: &Source, work: impl FnOnce() -> Result<T>) -> Result<T> {
    let hook = panic::take_hook();
    panic::set_hook(Box::new(|_| {}));
    let outcome = panic::catch_unwind(AssertUnwindSafe(work));
    panic::set_hook(hook);
    outcome.unwrap_or_else(|_| Err(damaged(file, TRUNCATED)))
}

impl<'a> Fst<'a> {
    pub(crate) fn open(file: &'a Source, bytes: Vec<u8>) -> Result<(Header, Self)> {
        let bytes = gunzip(bytes).ok_or_else(|| damaged(file, TRUNCATED))?;
        let layout = Layout::walk(&bytes).ok_or_else(|| damaged(file, TRUNCATED))?;
        if !layout.has_changes {
            let count = layout.variables;
            return Err(file
                .about(format!(
                    "holds no samples: it declares {count} signals, but no value was written"
                ))
                .help("capture or convert it again, and let the writer finish"));
        }
        // Until a writer has finished, the hierarchy is in a file of its own.
        let hierarchy = (!layout.has_hierarchy)
            .then(|| read_bytes(Path::new(&format!("{}.hier", file.name()))));
        let hierarchy = hierarchy.transpose().map_err(|_| {
            damaged(file, "its writer did not finish it, and there is no .hier file beside it")
        })?;
        catch_panics(file, || {
            let unsound = |error: ReaderError| damaged(file, &error.to_string());
            let mut reader = match hierarchy.map(Cursor::new) {
                Some(names) => {
                    FstReader::open_incomplete_and_read_time_table(Cursor::new(bytes), names)
                }
                None => FstReader::open_and_read_time_table(Cursor::new(bytes)),
            }
            .map_err(unsound)?;

            let tick = 10_f64.powi(reader.get_header().timescale_exponent.into());
            let (mut header, mut limit) =
                (Header { tick: Some(tick), ..Header::default() }, Ok(()));
            let declare = |entry| limit = limit.clone().and_then(|()| declare(&mut header, entry));
            reader.read_hierarchy(declare).map_err(unsound)?;
            limit.map_err(|limit| file.about(limit).help("leave that signal out of the dump"))?;
            let channels =
                header.signals.iter().map(|signal| signal.lsb.channel + 1).max().unwrap_or(0);
            if channels as u64 > layout.channels {
                return Err(damaged(file, TRUNCATED));
            }
            Ok((header, Self { file, reader, channels, switches: layout.switches }))
        })
    }
}

fn declare(header: &mut Header, entry: FstHierarchyEntry) -> Result<(), String> {
    match entry {
        FstHierarchyEntry::Scope { name, .. } => header.open_scope(&name)?,
        FstHierarchyEntry::UpScope => drop(header.scopes.pop()),
        FstHierarchyEntry::Comment { string } => header.note_comment(&string),
        FstHierarchyEntry::Var { tpe, name, length, handle, .. }
            if !tpe.is_real() && !matches!(tpe, FstVarType::GenericString | FstVarType::Event) =>
        {
            header.declare(name.trim(), length as usize, handle.get_index())?;
        }
        _ => {}
    }
    Ok(())
}

impl Waveform for Fst<'_> {
    fn replay(mut self, sampler: &mut Sampler) -> Result<()> {
        let wanted = (0..self.channels).filter(|&channel| sampler.wants(channel));
        let filter = FstFilter::filter_signals(wanted.map(FstSignalHandle::from_index).collect());
        let times =
            self.reader.get_time_table().unwrap_or_default().iter().map(|&time| (time, None));
        let mut events: Vec<_> =
            times.chain(self.switches.iter().map(|&(time, on)| (time, Some(on)))).collect();
        events.sort_by_key(|&(time, _)| time);

        let mut events = events.into_iter().peekable();
        let mut reach = |sampler: &mut Sampler, end: u64| {
            while let Some((time, switch)) = events.next_if(|&(time, _)| time <= end) {
                sampler.advance(time)?;
                match switch {
                    Some(true) => sampler.resume(),
                    Some(false) => sampler.pause()?,
                    None => {}
                }
            }
            Ok(())
        };
        catch_panics(self.file, || {
            let outcome = self.reader.read_signals(&filter, |time, handle, value| {
                reach(sampler, time)?;
                sampler.advance(time)?;
                if let FstSignalValue::String(digits) = value {
                    sampler.change(handle.get_index(), digits);
                }
                Ok(())
            });
            match outcome {
                Ok(()) => reach(sampler, u64::MAX),
                Err(ReadSignalsError::CallbackError(refusal)) => Err(refusal),
                Err(ReadSignalsError::ReadError(error)) => {
                    Err(damaged(self.file, &error.to_string()))
                }
            }
        })
    }
}

/// A whole file may be packed into one block.
fn gunzip(bytes: Vec<u8>) -> Option<Vec<u8>> {
    let Some(mut rest) = bytes.strip_prefix(&[GZIP_WRAPPER]) else { return Some(bytes) };
    let (_, length) =
        (take_u64(&mut rest)?, take_u64(&mut rest).filter(|&length| length <= MAX_UNPACKED)?);
    let mut inner = Vec::new();
    GzDecoder::new(rest).take(length).read_to_end(&mut inner).ok()?;
    Some(inner)
}

/// What the blocks' headers show, without unpacking them.
#[derive(Default)]
struct Layout {
    variables: u64,
    channels: u64,
    has_changes: bool,
    has_hierarchy: bool,
    switches: Vec<(u64, bool)>,
}

impl Layout {
    /// `None` if a length is implausible.
    fn walk(mut bytes: &[u8]) -> Option<Self> {
        let max_length = MAX_UNPACKED.min(bytes.len() as u64 * MAX_EXPANSION);
        let plausible = |number: Option<u64>| number.filter(|&number| number <= max_length);
        let mut layout = Self { channels: max_length, ..Self::default() };
        bytes.first().filter(|&&kind| kind == HEADER)?;
        while let Some(&kind) = bytes.split_off_first() {
            let length = take_u64(&mut bytes)?;
            if kind == UNFINISHED && length == 0 {
                break;
            }
            let mut block = bytes.split_off(..usize::try_from(length.checked_sub(8)?).ok()?)?;
            let block = &mut block;
            match kind {
                HEADER => layout.variables = take_u64(&mut block.get(40..)?)?,
                GEOMETRY => {
                    layout.channels = plausible(take_u64(block)).and(plausible(take_u64(block)))?
                }
                BLACKOUTS => {
                    let mut time = 0_u64;
                    for _ in 0..take_varint(block)? {
                        let is_on = *block.split_off_first()? != 0;
                        time = time.checked_add(take_varint(block)?)?;
                        layout.switches.push((time, is_on));
                    }
                }
                _ if CHANGES.contains(&kind) => {
                    // The lengths of the time table close the block, and those of the first
                    // values follow two times and a size.
                    let (before, mut table) = block.split_at(block.len().checked_sub(24)?);
                    let mut length = || plausible(take_u64(&mut table));
                    let [_, times, _] = [length()?, length()?, length()?];
                    // The length of the signals' index stands just before the packed times.
                    let index_end = before.len().checked_sub(times as usize + 8)?;
                    take_u64(&mut &before[index_end..])
                        .filter(|&index| index <= index_end as u64)?;
                    block.split_off(..24)?;
                    let packed =
                        plausible(take_varint(block)).and(plausible(take_varint(block)))?;
                    plausible(take_varint(block))?;
                    plausible(take_varint(&mut block.get(packed as usize..)?))?;
                    layout.has_changes = true;
                }
                _ if HIERARCHY.contains(&kind) || kind == HIERARCHY_PACKED_TWICE => {
                    plausible(take_u64(block))?;
                    if kind == HIERARCHY_PACKED_TWICE {
                        plausible(take_varint(block))?;
                    }
                    layout.has_hierarchy = true;
                }
                _ => {}
            }
        }
        Some(layout)
    }
}

/// Takes eight bytes, the most significant first.
fn take_u64(bytes: &mut &[u8]) -> Option<u64> {
    Some(u64::from_be_bytes(bytes.split_off(..8)?.try_into().ok()?))
}

/// Takes seven bits a byte, the least significant first.
fn take_varint(bytes: &mut &[u8]) -> Option<u64> {
    let mut number = 0;
    for shift in (0..64).step_by(7) {
        let byte = *bytes.split_off_first()?;
        number |= u64::from(byte & 0x7f) << shift;
        if byte < 0x80 {
            return Some(number);
        }
    }
    None
}
