//! Opening a URL.

use std::io::{self, Read};
use std::sync::Arc;

use acms_scheduler::{Span, Time};
use anyhow::{Context as _, Result, anyhow, bail, ensure};

use super::arrival::ArrivalClock;
use super::bytes::Bytes;
use super::choice::{self, SCHEMES};
use super::context::Context;
use super::download::Download;
use super::ffmpeg::{self, Address, Connection, Datagrams};
use super::format::{Access, Selection};
use super::guess::first_entries;
use super::jpegs::{Jpegs, first_jpeg};
use super::opened::Opened;
use super::sequence::{DEEPEST_LIST, RemoteList, Sequence};
use super::watchdog::Watchdog;
use crate::files::{Entry, LARGEST_LIST, Playlist, m3u, read_text, scheme};

/// The most entries that are taken from a server's list.
const MOST_ENTRIES: usize = 1000;
/// How many bytes of an answer tell its kind: enough for the headers before a multipart stream's first
/// picture.
const HEAD: u64 = 512;
/// How often a camera is asked that gives one picture for each request.
const SNAPSHOT_PERIOD: Span = Span::from_millis(1000);

/// A URL that is being opened.
struct Remote<'a> {
    entry: &'a Entry,
    name: String,
    address: Arc<Address>,
    selection: Selection,
    /// How many remote lists have led to this URL.
    depth: usize,
}

pub fn open(entry: &Entry, selection: Selection, context: &Context) -> Result<Opened> {
    open_within(entry, selection, context, 0)
}

fn open_within(
    entry: &Entry,
    selection: Selection,
    context: &Context,
    depth: usize,
) -> Result<Opened> {
    let (name, scheme) = (entry.name(), scheme(&entry.path).unwrap_or_default());
    ensure!(
        SCHEMES.contains(&scheme.as_str()),
        "{name}: a URL must be one of {}",
        SCHEMES.join(", ")
    );
    let address =
        Address::new(entry, Watchdog::new(context)).map_err(|error| anyhow!("{name}: {error}"))?;
    let remote = Remote { entry, name, address, selection, depth };
    match scheme.as_str() {
        "rtsp" | "rtsps" | "rtp" => remote.open_whole(Access::Live),
        _ => {
            let (bytes, access) =
                connect(&remote.address, &scheme, selection).map_err(|it| remote.named(it))?;
            bytes.keep(true);
            if scheme.starts_with("http") {
                remote.open_answer(bytes, access)
            } else {
                remote.open_bytes(bytes, access)
            }
        }
    }
}

impl Remote<'_> {
    fn named(&self, cause: impl std::fmt::Display) -> anyhow::Error {
        anyhow!("{}: {cause}", self.name)
    }

    /// Opens a URL for which libavformat makes the connections. A stream without a duration gets the access
    /// `live`.
    fn open_whole(&self, live: Access) -> Result<Opened> {
        let opened = ffmpeg::open_url(self.address.clone(), &self.name, self.selection);
        let (demuxer, has_length) = opened.map_err(|cause| self.named(cause))?;
        let access = if has_length { Access::Seekable } else { live };
        Ok(Opened::new(demuxer, access, &self.name, self.address.watchdog.clone()))
    }

    fn open_bytes(&self, bytes: Bytes, access: Access) -> Result<Opened> {
        let (watchdog, is_live) = (self.address.watchdog.clone(), access.is_live());
        if is_live {
            watchdog.await_key(&self.name)
        } else {
            watchdog.allow(None)
        }
        let demuxer = choice::demuxer(bytes, &self.name, Selection { is_live, ..self.selection })?;
        Ok(Opened::new(demuxer, access, &self.name, watchdog))
    }

    /// A server of HTTP may answer with a list, a manifest, or a picture that is to be asked for again.
    fn open_answer(&self, bytes: Bytes, access: Access) -> Result<Opened> {
        let mut head = Vec::new();
        bytes.replay().take(HEAD).read_to_end(&mut head).map_err(|error| self.named(error))?;
        let (url, text) = (self.entry.path.to_string_lossy(), String::from_utf8_lossy(&head));
        let text = text.trim_start_matches(|c: char| c.is_whitespace() || c == '\u{feff}');
        let is_named_list = url.split('?').next().is_some_and(|path| path.ends_with(".m3u"));
        let is_file = self.selection.is_in_list && !self.entry.is_endless;
        match first_jpeg(&head) {
            _ if is_named_list || text.starts_with("#EXTM3U") => self.open_list(bytes),
            _ if text.starts_with("<MPD") || text.starts_with("<?xml") => {
                self.open_whole(Access::Segmented)
            }
            Some(0) if is_file => self.open_bytes(bytes, Access::Sequential),
            Some(at) if at == 0 || access != Access::Seekable => self.open_jpegs(bytes, at == 0),
            _ => self.open_bytes(bytes, access),
        }
    }

    fn open_jpegs(&self, bytes: Bytes, may_be_snapshot: bool) -> Result<Opened> {
        let (address, mut asked) = (self.address.clone(), Time::now());
        let ask_again = move || {
            address.watchdog.context.stop.sleep(asked + SNAPSHOT_PERIOD - Time::now())?;
            asked = Time::now();
            Ok(Box::new(Connection::open(address.clone(), 0)?) as _)
        };
        bytes.keep(false);
        let jpegs = Jpegs::new(Box::new(bytes), Some(Box::new(ask_again)));
        let demuxer =
            choice::of_jpegs(jpegs, &self.name, Selection { is_live: true, ..self.selection })?;
        let mut opened =
            Opened::new(demuxer, Access::Live, &self.name, self.address.watchdog.clone());
        opened.arrivals =
            may_be_snapshot.then(|| ArrivalClock::new(SNAPSHOT_PERIOD)).or(opened.arrivals);
        Ok(opened)
    }

    fn open_list(&self, bytes: Bytes) -> Result<Opened> {
        let Self { entry: outer, selection, depth, .. } = *self;
        let text = read_text(bytes, LARGEST_LIST).map_err(|error| self.named(error))?;
        let text = text.with_context(|| self.named("it is past the limit for a list"))?;
        if m3u::is_hls(&text) {
            return self.open_whole(Access::Segmented);
        }
        ensure!(depth < DEEPEST_LIST, self.named("it includes itself, or too many other lists"));
        // Every entry is opened as a URL, so none can be a local file.
        let (url, path) = (outer.path.to_string_lossy(), &outer.path);
        let entries = m3u::entries(&text, |line| joined(&url, line).into()).take(MOST_ENTRIES);
        let entries: Vec<_> = entries.map(|entry| entry.within(outer)).collect();
        ensure!(!entries.is_empty(), self.named("it has no file to play"));
        ensure!(entries.iter().all(|entry| entry.path != *path), self.named("it includes itself"));
        if !selection.is_in_list {
            bail!(RemoteList(entries));
        }
        let playlist = Playlist { path: path.clone(), entries, lists: vec![path.clone()] };
        let (context, first) =
            (self.address.watchdog.context.clone(), first_entries(&playlist, selection));
        let open = move |entry: &Entry, selection: Selection| {
            open_within(entry, selection.of(entry), &context, depth + 1)
        };
        Ok(Sequence::open(&playlist, first, Box::new(open), selection)?.1)
    }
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
