//! Opening a URL.

use std::io::{self, Read};
use std::sync::Arc;

use anyhow::{Context as _, Result, anyhow, ensure};

use super::bytes::Bytes;
use super::choice::{self, SCHEMES};
use super::context::Context;
use super::download::Download;
use super::ffmpeg::{self, Address, Connection, Datagrams};
use super::format::{Access, Selection};
use super::opened::Opened;
use super::sequence::{FirstEntry, Sequence};
use super::watchdog::{OPENING_TIME, Watchdog};
use crate::files::{Entry, LARGEST_LIST, m3u, read_text, scheme};

/// How many remote lists may lead to one another.
const DEEPEST: usize = 3;
/// The most entries that are taken from one.
const MOST_ENTRIES: usize = 1000;
const SIGNATURE: &[u8] = b"#EXTM3U";

pub fn open(entry: &Entry, selection: Selection, context: &Context) -> Result<Opened> {
    open_within(entry, selection, context, 0)
}

fn open_within(
    outer: &Entry,
    selection: Selection,
    context: &Context,
    depth: usize,
) -> Result<Opened> {
    let (name, path) = (outer.name(), &outer.path);
    let (url, scheme) = (path.to_string_lossy(), scheme(path).unwrap_or_default());
    ensure!(
        SCHEMES.contains(&scheme.as_str()),
        "{name}: a URL must be one of {}",
        SCHEMES.join(", ")
    );
    let named = |cause: &dyn std::fmt::Display| anyhow!("{name}: {cause}");
    let watchdog = Watchdog::new(context);
    let address = Address::new(&url, watchdog.clone()).map_err(|error| named(&error))?;
    let open_whole = |live: Access| {
        let opened = ffmpeg::open_url(address.clone(), &name, selection);
        let (demuxer, has_length) = opened.map_err(|cause| named(&cause))?;
        Ok(Opened::new(
            demuxer,
            if has_length { Access::Seekable } else { live },
            &name,
            watchdog.clone(),
        ))
    };
    if ["rtsp", "rtp"].contains(&scheme.as_str()) {
        return open_whole(Access::Live);
    }
    let (bytes, access) = connect(&address, &scheme, selection).map_err(|error| named(&error))?;
    let mut head = Vec::new();
    bytes.keep(true);
    bytes.replay().take(10).read_to_end(&mut head).map_err(|error| named(&error))?;
    watchdog.allow(access.is_live().then_some(OPENING_TIME));
    let is_named_so = url.split('?').next().is_some_and(|path| path.ends_with(".m3u"));
    let is_list = is_named_so || head.windows(SIGNATURE.len()).any(|start| start == SIGNATURE);
    if !(is_list && scheme.starts_with("http")) {
        let demuxer =
            choice::demuxer(bytes, &name, Selection { is_live: access.is_live(), ..selection })?;
        return Ok(Opened::new(demuxer, access, &name, watchdog));
    }
    let text = read_text(bytes, LARGEST_LIST).map_err(|error| named(&error))?;
    let text = text.with_context(|| named(&"it is past the limit for a list"))?;
    if m3u::is_hls(&text) {
        return open_whole(Access::Segmented);
    }
    ensure!(depth < DEEPEST, named(&"it includes itself, or too many other lists"));
    // Every entry is opened as a URL, so none can be a local file.
    let entry = |(line, _): (&str, _)| Entry { path: joined(&url, line).into(), ..outer.clone() };
    let entries: Vec<_> = m3u::lines(&text).take(MOST_ENTRIES).map(entry).collect();
    ensure!(!entries.is_empty(), named(&"it has no file to play"));
    ensure!(entries.iter().all(|entry| entry.path != *path), named(&"it includes itself"));
    let context = context.clone();
    let open = move |entry: &Entry, selection| open_within(entry, selection, &context, depth + 1);
    Ok(Sequence::open(&entries, FirstEntry::From(0), Box::new(open), selection)?.1)
}

fn connect(
    address: &Arc<Address>,
    scheme: &str,
    selection: Selection,
) -> io::Result<(Bytes, Access)> {
    if scheme == "udp" {
        return Ok((Bytes::new(Datagrams::open(address.clone())?, false), Access::Live));
    }
    let mut connection = Connection::open(address.clone(), 0)?;
    let (length, has_ranges) = (connection.length(), connection.is_seekable());
    Ok(match length.filter(|_| has_ranges || !selection.is_live) {
        Some(length) => (
            Bytes::new(Download::new(address.clone(), connection, length), has_ranges),
            if has_ranges { Access::Seekable } else { Access::Sequential },
        ),
        None => (Bytes::new(connection, false), Access::Live),
    })
}

/// An entry of the list at `base`, as a whole URL.
fn joined(base: &str, entry: &str) -> String {
    let (base, entry) = (base.split('?').next().unwrap_or(base), entry.replace(' ', "%20"));
    let host = base.find("://").map_or(0, |at| at + 3);
    let mut slashes = base[host..].match_indices('/').map(|(at, _)| host + at);
    let end = if entry.starts_with('/') { slashes.next() } else { slashes.next_back() };
    match scheme(entry.as_ref()) {
        Some(_) => entry,
        None => format!("{}/{}", &base[..end.unwrap_or(base.len())], entry.trim_start_matches('/')),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_remote_lists_paths_are_on_its_server() {
        let urls = ["a b.ts", "/etc/passwd", "udp://h:1"]
            .map(|entry| joined("http://h/x/l.m3u?a=/", entry));
        assert_eq!(urls, ["http://h/x/a%20b.ts", "http://h/etc/passwd", "udp://h:1"]);
    }
}
