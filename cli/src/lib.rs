//! The command lines and messages that the project's programs share. It may change in any release.

mod arguments;
mod manual;
pub mod socket;
pub mod text;
pub mod url;

pub use arguments::{Document, Offering, between, ending_signals, one_of, parse};
