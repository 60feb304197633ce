//! The player. What is public here serves `acms-lab` and the binary, and may change in any release.
//!
//! Each module uses only those that are declared before it. See docs/architecture.md.

#![doc(hidden)]

mod message;

mod stop;

mod backoff;

mod library_threads;

pub mod files;

mod scheduling;

mod source;

pub mod plan;

mod playback;

mod wall;

pub mod stats;

mod channel;

mod controls;

mod outputs;

mod process;

mod cli;

mod wall_file;

mod recorder;

mod ipc;

mod pipeline;

mod supervisor;

mod presenter;

mod session;

pub use outputs::video::{Mask, Style, Typesetter};
pub use playback::JitterBuffer;
pub use process::environment::prepare as prepare_environment;
pub use session::{REJECTED, run_and_exit};
pub use source::{PictureInfo, Role};
pub use wall::MOST_CLIPS;
