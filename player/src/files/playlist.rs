//! What one tile plays: a file, a URL, or the entries of a folder or an M3U list.

use std::fs::{self, File};
use std::path::{Path, PathBuf};

use acms_cli::text::{named, printable};
use anyhow::{Context, Result, ensure};

use super::m3u;
use super::paths::{is_pipe, scheme, short_name, shown};
use super::text::read_text;

pub const LARGEST_LIST: u64 = 16 << 20;
/// With those of the lists and folders within it, and with those themselves.
const MOST_ENTRIES: usize = 100_000;
const DEEPEST: usize = 32;

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Entry {
    pub path: PathBuf,
    pub title: Option<String>,
    /// The number of its tile, if there are others to tell it from.
    pub tile: Option<usize>,
    /// It was found in a folder, so it is no failure if it has gone by its turn.
    pub is_found: bool,
}

impl Entry {
    /// What messages call it. Too little is shown of a URL to tell one camera of a recorder from another.
    pub fn name(&self) -> String {
        let handle = self.title().or(self.tile.map(|number| format!("tile {number}")));
        match handle.filter(|_| scheme(&self.path).is_some()) {
            Some(handle) => format!("{handle} ({})", shown(&self.path)),
            None => shown(&self.path),
        }
    }

    /// What its tile calls it.
    pub fn label(&self) -> String {
        let untitled =
            || if scheme(&self.path).is_some() { self.name() } else { short_name(&self.path) };
        self.title().unwrap_or_else(untitled)
    }

    /// Programs that save lists make titles of URLs, or of their ends. Those are not shown.
    fn title(&self) -> Option<String> {
        let (title, url) = (self.title.as_deref()?, self.path.to_string_lossy());
        let is_part_of_url = |word: &str| {
            let word = word.trim_matches(|c: char| !c.is_alphanumeric());
            word.contains(['/', '=', '@', ':']) && url.contains(word)
        };
        let repeats_url = scheme(&self.path).is_some() && title.split(' ').any(is_part_of_url);
        (!repeats_url && !title.contains("://")).then(|| printable(title))
    }
}

#[derive(Debug, Clone, Default)]
pub struct Playlist {
    /// As the user gave it.
    pub path: PathBuf,
    pub entries: Vec<Entry>,
    /// The lists and folders that have been read for it. There are none if it is its own entry.
    pub lists: Vec<PathBuf>,
}

/// A list is told by its name, so that no video file can lead to the network.
fn is_list(path: &Path) -> bool {
    let ending = path.extension().unwrap_or_default();
    scheme(path).is_none() && ["m3u", "m3u8"].iter().any(|own| ending.eq_ignore_ascii_case(own))
}

impl Playlist {
    /// `tile` is the number of its tile, if there are others.
    pub fn read(path: &Path, tile: Option<usize>) -> Result<Self> {
        let mut playlist = Self { path: path.into(), ..Self::default() };
        playlist.add(Entry { path: path.into(), ..Entry::default() }, &mut Vec::new())?;
        Ok(playlist.of_tile(tile))
    }

    /// The same for another tile.
    pub fn of_tile(mut self, tile: Option<usize>) -> Self {
        self.entries.iter_mut().for_each(|entry| entry.tile = tile);
        self
    }

    /// The same, with a title for the URLs that have none.
    pub fn titled(mut self, title: Option<&str>) -> Self {
        let untitled =
            self.entries.iter_mut().filter(|it| it.title.is_none() && scheme(&it.path).is_some());
        untitled.for_each(|entry| entry.title = title.map(String::from));
        self
    }

    /// An error if there are no entries.
    pub fn require_entries(&self) -> Result<()> {
        ensure!(!self.entries.is_empty(), "{}: it has no file to play", shown(&self.path));
        Ok(())
    }

    pub fn starts_with_pipe(&self) -> bool {
        self.entries.first().is_some_and(|first| is_pipe(&first.path))
    }

    /// Whether it is its own entry.
    pub fn is_lone(&self) -> bool {
        self.lists.is_empty()
    }

    /// What messages call it.
    pub fn name(&self) -> String {
        if self.is_lone() { self.entries[0].name() } else { shown(&self.path) }
    }

    /// `outer` are the lists and folders that `entry` is within.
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
            // It will be named when its turn comes.
            Err(_) => {
                self.entries.push(entry);
                return Ok(());
            }
        };
        self.lists.push(path.clone());
        outer.push(real);
        for inner in inner {
            self.add(Entry { title: inner.title.or(entry.title.clone()), ..inner }, outer)?;
        }
        outer.pop();
        Ok(())
    }
}

/// These paths, and all that the lists and folders among them hold at present.
pub fn with_entries(paths: &[PathBuf]) -> Vec<PathBuf> {
    let playlists =
        paths.iter().filter(|path| !is_pipe(path)).flat_map(|path| Playlist::read(path, None));
    let listed =
        playlists.flat_map(|it| it.entries.into_iter().map(|entry| entry.path).chain(it.lists));
    paths.iter().cloned().chain(listed).collect()
}

/// In natural order, without hidden files, lists, pipes or devices.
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
    let entry = |(line, title): (&str, Option<&str>)| Entry {
        path: m3u::resolve(folder, line),
        title: title.map(String::from),
        ..Entry::default()
    };
    Ok(m3u::lines(&text).take(MOST_ENTRIES).map(entry).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_url_goes_by_its_title_or_its_tile_and_no_title_gives_it_away() {
        let name = |title: &str| {
            let path = "http://ann:s3@cam/door/x.cgi?pw=s3".into();
            Entry { path, title: Some(title.into()), tile: Some(2), is_found: false }.name()
        };
        for title in ["door", "Door: in/out", "24/7 @ gate"] {
            assert_eq!(name(title), format!("{title} (http://cam/***)"));
        }
        for title in
            ["x.cgi?pw=s3", "Door (ann:s3@cam)", "HTTP://cam/?pw=s3", "cam/door/x.cgi?pw=s3"]
        {
            assert_eq!(name(title), "tile 2 (http://cam/***)", "{title}");
        }
    }
}
