//! What one tile plays: a file, a URL, or the entries of a folder or an M3U list.

use std::fs::{self, File};
use std::path::{Path, PathBuf};

use acms_scheduler::text::{named, printable};
use anyhow::{Context, Result, ensure};

use super::m3u;
use super::paths::{scheme, short_name, shown};
use super::text::read_text;

pub const LARGEST_LIST: u64 = 16 << 20;
/// With those of the lists and folders within it, and with those themselves.
const MOST_ENTRIES: usize = 100_000;
const DEEPEST: usize = 32;

#[derive(Debug, Clone)]
pub struct Entry {
    pub path: PathBuf,
    pub title: Option<String>,
}

impl Entry {
    pub fn label(&self) -> String {
        self.title.as_deref().map_or_else(|| short_name(&self.path), printable)
    }
}

#[derive(Debug, Default)]
pub struct Playlist {
    /// As the user gave it.
    pub path: PathBuf,
    /// There is at least one.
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
    pub fn read(path: &Path) -> Result<Self> {
        let mut playlist = Self { path: path.into(), ..Self::default() };
        playlist.add(Entry { path: path.into(), title: None }, &mut Vec::new())?;
        ensure!(!playlist.entries.is_empty(), "{}: it has no file to play", shown(path));
        Ok(playlist)
    }

    /// The files that it is read from.
    pub fn inputs(&self) -> impl Iterator<Item = PathBuf> {
        self.entries.iter().map(|entry| &entry.path).chain(&self.lists).cloned()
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
        for Entry { path, title } in inner {
            self.add(Entry { path, title: title.or(entry.title.clone()) }, outer)?;
        }
        outer.pop();
        Ok(())
    }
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
    Ok(files.into_iter().map(|(_, path)| Entry { path, title: None }).collect())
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
    };
    Ok(m3u::lines(&text).take(MOST_ENTRIES).map(entry).collect())
}
