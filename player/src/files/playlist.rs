//! What one tile plays: a file, a URL, or the entries of a folder or an M3U list.

use std::fs::{self, File};
use std::ops::Range;
use std::path::{Path, PathBuf};

use acms_cli::text::named;
use anyhow::{Context, Result, ensure};

use super::entry::Entry;
use super::m3u;
use super::paths::{is_pipe, scheme, shown};
use super::text::read_text;

pub const LARGEST_LIST: u64 = 16 << 20;
/// The most entries in a playlist. Nested lists and folders count, and so do their entries.
const MOST_ENTRIES: usize = 100_000;
const DEEPEST: usize = 32;

#[derive(Debug, Clone, Default)]
pub struct Playlist {
    /// The path or URL as the user gave it.
    pub path: PathBuf,
    pub entries: Vec<Entry>,
    /// The lists and folders that have been read for the playlist. A lone file or URL has none.
    pub lists: Vec<PathBuf>,
}

/// A list is recognised by its file name, so that no video file can lead to the network.
fn is_list(path: &Path) -> bool {
    let ending = path.extension().unwrap_or_default();
    scheme(path).is_none() && ["m3u", "m3u8"].iter().any(|own| ending.eq_ignore_ascii_case(own))
}

impl Playlist {
    pub fn read(entry: Entry) -> Result<Self> {
        let mut playlist = Self { path: entry.path.clone(), ..Self::default() };
        playlist.add(m3u::take_suffix(entry), &mut Vec::new())?;
        Ok(playlist)
    }

    /// The entries of the channel that `entry` belongs to. The first is its feed, and any others are
    /// fallbacks.
    pub fn channel(&self, entry: usize) -> Range<usize> {
        let (count, starts) = (self.entries.len(), |at: &usize| self.entries[*at].starts_channel);
        let next = (entry + 1).min(count);
        (0..next).rfind(starts).unwrap_or(0)..(next..count).find(starts).unwrap_or(count)
    }

    /// An error if there are no entries.
    pub fn require_entries(&self) -> Result<()> {
        ensure!(!self.entries.is_empty(), "{}: it has no file to play", shown(&self.path));
        Ok(())
    }

    pub fn starts_with_pipe(&self) -> bool {
        self.entries.first().is_some_and(|first| is_pipe(&first.path))
    }

    /// Whether the playlist is one file or URL, and not a list or folder.
    pub fn is_lone(&self) -> bool {
        self.lists.is_empty()
    }

    /// The playlist's name in messages.
    pub fn name(&self) -> String {
        if self.is_lone() { self.entries[0].name() } else { shown(&self.path) }
    }

    /// Adds an entry, or all that it lists. `outer` are the lists and folders that `entry` is within.
    fn add(&mut self, entry: Entry, outer: &mut Vec<PathBuf>) -> Result<()> {
        let (path, whole) = (&entry.path, shown(&self.path));
        ensure!(
            self.entries.len() + self.lists.len() < MOST_ENTRIES && outer.len() < DEEPEST,
            "{whole}: it is past the limit of {MOST_ENTRIES} entries, or of {DEEPEST} levels"
        );
        let has_entries = path.is_dir() || (is_list(path) && path.exists());
        if !has_entries {
            self.entries.push(entry);
            return Ok(());
        }
        let real = path.canonicalize().unwrap_or(path.clone());
        ensure!(!outer.contains(&real), "{}: it includes itself", shown(path));
        let inner = match if path.is_dir() { files_in(path) } else { entries_of(path) } {
            Ok(inner) => inner,
            Err(error) if outer.is_empty() => return Err(error),
            // A nested list or folder that cannot be read is reported when its turn comes.
            Err(_) => {
                self.entries.push(entry);
                return Ok(());
            }
        };
        self.lists.push(path.clone());
        outer.push(real);
        let first = self.entries.len();
        inner.into_iter().try_for_each(|inner| self.add(inner.within(&entry), outer))?;
        self.entries
            .iter_mut()
            .skip(first)
            .take(1)
            .for_each(|it| it.starts_channel |= entry.starts_channel);
        outer.pop();
        Ok(())
    }
}

/// These paths, and all that the lists and folders among them hold at present.
pub fn with_entries(paths: &[PathBuf]) -> Vec<PathBuf> {
    let playlists = paths
        .iter()
        .filter(|path| !is_pipe(path))
        .flat_map(|path| Playlist::read(Entry::new(path)));
    let listed =
        playlists.flat_map(|it| it.entries.into_iter().map(|entry| entry.path).chain(it.lists));
    paths.iter().cloned().chain(listed).collect()
}

/// A folder's entries in natural order, without hidden files, lists, pipes or devices.
fn files_in(folder: &Path) -> Result<Vec<Entry>> {
    let found = fs::read_dir(folder).map_err(|error| named(&shown(folder), &error))?.flatten();
    let is_wanted = |path: &Path| path.is_dir() || (path.is_file() && !is_list(path));
    let mut files: Vec<_> = found
        .map(|file| (file.file_name().to_string_lossy().into_owned(), file.path()))
        .filter(|(name, path)| !name.starts_with('.') && is_wanted(path))
        .collect();
    files.sort_by(|a, b| natord::compare_ignore_case(&a.0, &b.0).then(a.cmp(b)));
    Ok(files
        .into_iter()
        .map(|(_, path)| Entry { path, is_found: true, ..Entry::default() })
        .collect())
}

fn entries_of(list: &Path) -> Result<Vec<Entry>> {
    let name = shown(list);
    let text = File::open(list).and_then(|file| read_text(file, LARGEST_LIST));
    let text = text.map_err(|error| named(&name, &error))?.with_context(|| {
        format!("{name}: it is past the limit of {} MiB for a list", LARGEST_LIST >> 20)
    })?;
    ensure!(
        !m3u::is_hls(&text),
        "{name}: this is an HLS stream's list, which plays only by its URL"
    );
    let folder = list.parent().unwrap_or(list);
    Ok(m3u::entries(&text, |line| m3u::resolve(folder, line)).take(MOST_ENTRIES).collect())
}
