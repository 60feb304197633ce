//! What is assumed of an entry before it has been opened.

use std::ops::Range;

use acms_cli::url::Url;

use super::choice;
use super::format::Selection;
use crate::files::{Entry, Playlist, is_pipe, scheme};

/// A URL with one of these endings is taken for a file, until its server says otherwise.
const FILE_ENDINGS: [&str; 18] = [
    "mp4", "m4v", "mov", "mkv", "webm", "avi", "mpg", "mpeg", "m1v", "m2v", "vob", "wav", "mp3",
    "m4a", "flac", "dav", "png", "webp",
];

/// Whether a file's name says that it is a film, sound or a still.
pub(super) fn is_named_as_media(path: &std::path::Path) -> bool {
    let ending = path.extension().unwrap_or_default();
    FILE_ENDINGS.iter().chain(&["jpg", "jpeg", "ts"]).any(|it| ending.eq_ignore_ascii_case(it))
}

/// Whether opening an entry may wait for a sender, and is worth trying again if it fails.
pub fn is_awaited(Entry { path, .. }: &Entry, selection: Selection) -> bool {
    match scheme(path) {
        Some(scheme) => choice::SCHEMES.contains(&scheme.as_str()),
        None => selection.is_live && is_pipe(path),
    }
}

/// Whether an entry is awaited and may also turn out to be live.
pub fn may_be_feed(entry: &Entry, selection: Selection) -> bool {
    let text = entry.path.to_string_lossy().to_ascii_lowercase();
    let url = Url::parse(&text).filter(|url| url.scheme.starts_with("http"));
    let ending = url.and_then(|url| url.tail.split('?').next()?.rsplit_once('.'));
    is_awaited(entry, selection)
        && !ending.is_some_and(|(_, ending)| FILE_ENDINGS.contains(&ending))
}

/// The entries that a list may start with. One channel does not stand in for another.
pub fn first_entries(playlist: &Playlist, selection: Selection) -> Range<usize> {
    let starts_with_feed = playlist.entries.first().is_some_and(|it| may_be_feed(it, selection));
    if starts_with_feed { playlist.channel(0) } else { 0..playlist.entries.len() }
}
