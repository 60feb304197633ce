//! `--split`: a tile for each channel or entry of a list, and for each program of a transport stream.

use acms_scheduler::Span;
use anyhow::{Result, bail, ensure};

use crate::files::{Entry, Playlist};
use crate::source::{Packet, Selection, Source, may_be_feed};
use crate::wall::Input;

/// A transport stream shows all its programs within this time.
const SURVEY: Span = Span::from_millis(1500);
const MOST_SURVEYED: usize = 1000;

/// The inputs that are to play in place of one that is split.
#[derive(Debug, thiserror::Error)]
#[error("it is to be split")]
pub struct Parts(pub Vec<Input>);

/// Fails with [`Parts`] if the input is a list that is to be split. A channel with a title keeps its fallbacks.
pub(super) fn by_entries(input: &Input, playlist: &Playlist, selection: Selection) -> Result<()> {
    let entries = &playlist.entries;
    if input.splits == 0 || playlist.is_lone() || entries.is_empty() {
        return Ok(());
    }
    let is_feed = |at: usize| may_be_feed(&entries[at], selection);
    let (mut parts, mut at) = (Vec::new(), 0);
    while let Some(entry) = entries.get(at) {
        let is_channel = entry.starts_channel && is_feed(at) && is_feed(0);
        let end = if is_channel { playlist.channel(at).end } else { at + 1 };
        let mut part = input.part(entry.clone(), input.splits - 1);
        if end > at + 1 {
            (part.settings.fallback, part.settings.fallback_channel) =
                (Some(input.path.clone()), Some(at));
        }
        parts.extend((!Source::is_stray(entry)).then_some(part));
        at = end;
    }
    ensure!(!parts.is_empty(), "{}: it has no file to play", playlist.name());
    bail!(Parts(parts))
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
