//! FD-BackSpace: from reruns of a crashing chip to the faults that can explain the crash.
//!
//! The analysis sees the chip only through [`Chip`](backscan_chip::Chip), and does no I/O. It is deterministic: the
//! same answers lead to the same next request, which is what lets a case be resumed and replayed.
//!
//! A step that one run has shown may be *impossible* under a fault, which drops it for certain. Every
//! other drop draws on several runs: a step joined from two, or breakpoints whose misses leave the
//! fault no way to a step. Such a drop stands only once its own requests have been repeated enough.
//!
//! Each layer uses only those above it:
//!
//! | Module | Job |
//! |---|---|
//! | `problem`, `options` | The circuit, its debug block and the hypotheses |
//! | `runs` | Requests and answers as the chip gave them |
//! | `steps` | Which hypotheses can make one clock cycle, by simulation and SAT |
//! | `evidence` | What the runs show, whatever the fault |
//! | `controller` | Spends chip runs, and measures how they vary |
//! | `inference` | What the evidence implies. **Only this module can drop a suspect.** |
//! | `breakpoints`, `patterns`, `planners` | Choose the next run or scan test |
//! | `search` | Runs a planner under one fault model, and again after a contradiction |
//! | `diagnosis`, `diagnoser` | The result, and the loop over the fault models |

mod breakpoints;
mod controller;
mod diagnoser;
mod diagnosis;
mod error;
mod evidence;
mod inference;
mod options;
mod patterns;
mod planners;
mod problem;
mod runs;
mod search;
mod steps;

pub use diagnoser::{Progress, diagnose};
pub use diagnosis::{Aid, Diagnosis, Extent, Miss, Observation, Refutation, TestVector};
pub use error::Error;
pub use evidence::Repeats;
pub use options::{Method, Options, Prunings};
