//! The files that the user names.

mod paths;
mod writer;

pub use paths::{is_standard, open_input, shown};
pub use writer::{Output, open_all};
