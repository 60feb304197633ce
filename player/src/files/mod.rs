//! The files, lists and URLs that the user names.

mod entry;
mod kind;
pub mod m3u;
mod paths;
mod playlist;
mod text;
mod writer;

pub use entry::{Entry, EntryOptions};
pub use kind::{FileKind, Signature};
pub use paths::{
    Version, is_pipe, is_standard, open_input, redacted, scheme, short_name, shown, version,
};
pub use playlist::{LARGEST_LIST, Playlist, with_entries};
pub use text::read_text;
pub use writer::{Output, open_all};
