//! The user's instances, packed so that millions take little memory.

use index_vec::IndexVec;

use super::{Cell, Circuit, Net, Operand};

/// What a cell is for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Role {
    /// Combinational logic.
    #[default]
    Gate,
    /// An `assign` that only joins two names, or ties one to a constant.
    Wire,
    /// One or more flops.
    Flop,
    /// One or more latches; a clock gate is one.
    Latch,
    /// Not modelled: its outputs may take any value.
    BlackBox,
}

/// What all instances of one type share.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct CellType {
    pub(crate) name: Box<str>,
    pub(crate) role: Role,
    /// One name for each bit; a bus has its lowest bit first.
    pub(crate) inputs: Vec<Box<str>>,
    pub(crate) outputs: Vec<Box<str>>,
    /// For a black box, why it is one.
    pub(crate) black_box_reason: Option<Box<str>>,
    /// Indices into `inputs`.
    pub(crate) scan_enables: Vec<u32>,
    /// A hash of its behaviour; `None` if the format defines that by the name.
    pub(crate) digest: Option<u64>,
}

/// A line in one of the design's files.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Location {
    pub(crate) file: u32,
    pub(crate) line: u32,
}

#[derive(Clone, Debug)]
struct Record {
    kind: u32,
    location: Location,
    /// Where its entries start in `names`, `pins` and `outputs` of [`Cells`].
    name: usize,
    pins: u32,
    outputs: u32,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Cells {
    pub(crate) files: Vec<String>,
    pub(crate) kinds: Vec<CellType>,
    records: IndexVec<Cell, Record>,
    names: String,
    pins: Vec<Operand>,
    pub(crate) outputs: Vec<Net>,
}

impl Cells {
    pub(crate) fn next(&self) -> Cell {
        self.records.next_idx()
    }

    pub(crate) fn add(
        &mut self,
        name: &str,
        kind: u32,
        location: Location,
        pins: &[Operand],
        outputs: &[Net],
    ) {
        self.records.push(Record {
            kind,
            location,
            name: self.names.len(),
            pins: self.pins.len() as u32,
            outputs: self.outputs.len() as u32,
        });
        self.names.push_str(name);
        self.pins.extend(pins);
        self.outputs.extend(outputs);
    }
}

/// An instance in the user's netlist.
#[derive(Clone, Copy)]
pub struct CellInfo<'c> {
    cells: &'c Cells,
    cell: Cell,
}

/// An input of a cell.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Pin<'c> {
    /// Its name or, in a format without pin names, its position from 1.
    pub name: &'c str,
    /// The one operand through which the cell reads this pin.
    pub operand: Operand,
}

impl<'c> CellInfo<'c> {
    /// Its number.
    pub fn id(self) -> Cell {
        self.cell
    }

    /// Its full path in the user's hierarchy.
    #[inline]
    pub fn name(self) -> &'c str {
        let end = self.cells.records.get(self.cell + 1).map(|next| next.name);
        &self.cells.names[self.record().name..end.unwrap_or(self.cells.names.len())]
    }

    /// Its type, as the netlist spells it.
    #[inline]
    pub fn kind(self) -> &'c str {
        &self.shared().name
    }

    /// What it is for.
    #[inline]
    pub fn role(self) -> Role {
        self.shared().role
    }

    /// For a black box, why it is one.
    pub fn black_box_reason(self) -> Option<&'c str> {
        self.shared().black_box_reason.as_deref()
    }

    /// The name of the file that declares it, without the folder.
    pub fn file(self) -> &'c str {
        &self.cells.files[self.location().file as usize]
    }

    /// The line that declares it.
    pub fn line(self) -> usize {
        self.location().line as usize
    }

    /// Its input at this index of [`Self::pins`].
    #[inline]
    pub fn pin(self, index: usize) -> Pin<'c> {
        let operand = self.cells.pins[self.record().pins as usize + index];
        Pin { name: &self.shared().inputs[index], operand }
    }

    /// Its inputs.
    pub fn pins(self) -> impl ExactSizeIterator<Item = Pin<'c>> {
        (0..self.shared().inputs.len()).map(move |index| self.pin(index))
    }

    /// The inputs that its library marks as scan enables.
    pub fn scan_enables(self) -> impl Iterator<Item = Pin<'c>> {
        self.shared().scan_enables.iter().map(move |&index| self.pin(index as usize))
    }

    /// Its output pins, and the nets that they drive. The net of an open pin has no name.
    pub fn outputs(self) -> impl Iterator<Item = (&'c str, Net)> {
        let nets = &self.cells.outputs[self.record().outputs as usize..];
        self.shared().outputs.iter().map(|name| &**name).zip(nets.iter().copied())
    }

    pub(crate) fn location(self) -> Location {
        self.record().location
    }

    #[inline]
    pub(crate) fn shared(self) -> &'c CellType {
        &self.cells.kinds[self.record().kind as usize]
    }

    #[inline]
    fn record(self) -> &'c Record {
        &self.cells.records[self.cell]
    }
}

impl Circuit {
    /// One of the user's instances.
    #[inline]
    pub fn cell(&self, cell: Cell) -> CellInfo<'_> {
        CellInfo { cells: &self.cells, cell }
    }

    /// The user's instances, flops included.
    pub fn cells(&self) -> impl ExactSizeIterator<Item = CellInfo<'_>> + Clone {
        (0..self.cells.records.len()).map(|cell| self.cell(Cell::new(cell)))
    }
}
