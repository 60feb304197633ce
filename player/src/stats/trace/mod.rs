//! The trace: CSV with a row a picture. It is also read as a spreadsheet saves it.

mod cells;
mod read;
mod run;
mod write;

pub use read::{LARGEST_TRACE, TraceError, read};
pub use run::Trace;
pub use write::{COLUMNS, FILE, header, rows};
