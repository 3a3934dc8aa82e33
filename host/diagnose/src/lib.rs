//! FD-BackSpace: from reruns of a crashing chip to the faults that can explain the crash.
//!
//! The analysis sees the chip only through [`Chip`], and does no I/O. It is deterministic: the
//! same answers lead to the same next question, which is what lets a case be resumed and replayed.
//!
//! A fault is dropped on one of two kinds of evidence. A step that the chip was seen to make may be
//! *impossible* under it, which is certain. Or the breakpoints that the chip *missed* may leave it
//! no path from reset to the crash, which holds as surely as the failure repeats.

mod backward;
mod chip;
mod diagnosis;
mod evidence;
mod explain;
mod findings;
mod guided;
mod inquiry;
mod lab;
mod links;
mod observations;
mod obstacle;
mod odds;
mod options;
mod preimage;
mod problem;
mod rank;
mod refutation;
mod repeatability;
mod screen;
mod search;
mod suspects;
mod timed;
mod twins;
mod vector;
mod walk;

pub use chip::{Answer, Chip, ChipError, End};
pub use diagnosis::{Aid, Diagnosis, Limit, Outcome, Progress, Verdict};
pub use inquiry::diagnose;
pub use observations::Observation;
pub use options::{Method, Options, Prunings};
pub use refutation::{Extent, Miss, Refutation};
pub use repeatability::Repeats;
pub use search::Error;
pub use vector::TestVector;
