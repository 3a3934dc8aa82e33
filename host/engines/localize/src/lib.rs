//! Localises faults in captured traces, with no chip at hand.
//!
//! After Zhu, Weissenbacher and Malik (FMCAD 2011): slide a window along the trace, carry backbones
//! from one position to the next, and take the minimal correction sets of a window that contradicts
//! the design. As published, that can blame innocent gates, because a backbone from a window that
//! holds the fault is wrong. Here a contradiction only *detects*. The sweeps from both ends bound
//! the span that holds the fault, and each candidate is confirmed against the whole trace.

mod analysis;
mod bridges;
mod cleared;
mod context;
mod cubes;
mod export;
mod fewest;
mod fit;
mod flips;
mod guide;
mod memory;
mod model_suspects;
mod options;
mod paths;
mod power_up;
mod published;
mod readings;
mod restore;
mod result;
mod scan;
mod screen;
mod search;
mod sets;
mod singles;
mod sweep;
mod witness;

pub use cleared::Cleared;
pub use fewest::FewestCycles;
pub use guide::Guide;
pub use options::{MemoryModel, Method, Options};
pub use power_up::{PowerUp, StartValue};
pub use readings::read_at_pins;
pub use restore::Restored;
pub use result::Localization;
pub use scan::{Masks, ScanSetup, localize_scan};
pub use search::localize;
