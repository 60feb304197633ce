//! `--split`: a tile for each entry of a list, and for each program of a transport stream.

use acms_scheduler::Span;
use anyhow::{Result, bail, ensure};

use crate::files::{Entry, Playlist};
use crate::source::{Packet, Source};
use crate::wall::Input;

/// A transport stream shows all its programs within this time.
const SURVEY: Span = Span::from_millis(1500);
const MOST_SURVEYED: usize = 1000;

/// The inputs that are to play in place of one that is split.
#[derive(Debug, thiserror::Error)]
#[error("it is to be split")]
pub struct Parts(pub Vec<Input>);

/// Fails with [`Parts`] if the input is a list that is to be split.
pub(super) fn by_entries(input: &Input, playlist: &Playlist) -> Result<()> {
    if input.splits > 0 && !playlist.is_lone() && !playlist.entries.is_empty() {
        let media = playlist.entries.iter().filter(|entry| !Source::is_stray(entry));
        let parts: Vec<_> =
            media.map(|entry| input.part(entry.clone(), input.splits - 1)).collect();
        ensure!(!parts.is_empty(), "{}: it has no file to play", playlist.name());
        bail!(Parts(parts));
    }
    Ok(())
}

/// Fails with [`Parts`] if the input has several programs. Returns whether the source has been read to find
/// out.
pub(super) fn by_programs(input: &Input, source: &mut Source) -> Result<bool> {
    let entry = source.playlist.entries[source.entry].clone();
    if entry.options.program.is_some() || !source.programs().iter().any(|it| it.has_pictures) {
        return Ok(false);
    } else if source.is_pipe() {
        ensure!(source.programs().len() == 1, "{}: a pipe can be played only once", entry.name());
        return Ok(false);
    }
    for _ in 0..MOST_SURVEYED {
        match source.read()? {
            Some(Packet::Video(packet)) if packet.info.time > SURVEY => break,
            Some(_) => {}
            None => break,
        }
    }
    let part = |number| {
        let mut entry = Entry { title: None, ..entry.clone() };
        entry.options.program = Some(number);
        input.part(entry, 0)
    };
    let parts: Vec<_> =
        source.programs().iter().filter(|it| it.has_pictures).map(|it| part(it.number)).collect();
    ensure!(parts.len() < 2, Parts(parts));
    Ok(true)
}
