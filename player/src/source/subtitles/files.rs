//! Files of subtitles, which are read whole.

use std::fs::{self, File};
use std::path::{Path, PathBuf};

use acms_cli::text::named;
use anyhow::{Context, Result, anyhow, ensure};

use crate::files::{read_text, short_name, shown};
use crate::source::ffmpeg::read_subtitles;
use crate::source::subtitle::SubtitleEvent;

const ENDINGS: [&str; 4] = ["srt", "ass", "ssa", "vtt"];
const LARGEST: u64 = 16 << 20;
/// The most entries of a film's folder to look through, so that a large folder does not hold up its start.
const MOST_LOOKED_AT: usize = 1000;
const MOST_FILES: usize = 32;

pub struct SubtitleFile {
    pub name: String,
    /// The file's subtitles, in the order of their starts.
    pub events: Vec<SubtitleEvent>,
}

/// The subtitle files beside a film: those with its name, and then those with a language after that, as
/// `film.en.srt` has.
pub fn beside(film: &Path) -> Vec<PathBuf> {
    let is_its = |path: &PathBuf| {
        let has_ending = path
            .extension()
            .is_some_and(|it| ENDINGS.iter().any(|ending| it.eq_ignore_ascii_case(ending)));
        let stem = path.file_stem().map(Path::new);
        has_ending
            && [stem.map(Path::as_os_str), stem.and_then(Path::file_stem)]
                .contains(&film.file_stem())
    };
    let folder = film.parent().filter(|it| !it.as_os_str().is_empty()).unwrap_or(Path::new("."));
    let names = fs::read_dir(folder).into_iter().flatten().flatten().take(MOST_LOOKED_AT);
    let listed = names.map(|entry| film.with_file_name(entry.file_name())).filter(is_its);
    let mut found: Vec<_> =
        listed.chain(ENDINGS.map(|it| film.with_extension(it))).filter(|it| it.is_file()).collect();
    found.sort_by_key(|path| (path.file_stem() != film.file_stem(), path.clone()));
    found.dedup();
    found.truncate(MOST_FILES);
    found
}

impl SubtitleFile {
    pub fn read(path: &Path) -> Result<Self> {
        let name = shown(path);
        // A pipe could keep the film waiting.
        ensure!(
            path.metadata().map_err(|error| named(&name, &error))?.is_file(),
            "{name}: it is not a file"
        );
        let text = File::open(path)
            .and_then(|file| read_text(file, LARGEST))
            .map_err(|error| named(&name, &error))?;
        let text =
            text.with_context(|| format!("{name}: it is past the limit of 16 MiB for subtitles"))?;
        let mut events = read_subtitles(&text).map_err(|cause| anyhow!("{name}: {cause}"))?;
        events.sort_by_key(|event| event.start);
        Ok(Self { name: short_name(path), events })
    }
}
