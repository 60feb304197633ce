//! Without libavcodec there are no subtitles.

use std::path::{Path, PathBuf};

use acms_scheduler::Span;
use anyhow::{Error, Result, anyhow};

use crate::files::shown;
use crate::source::choice::ADVICE;
use crate::source::packet::Packet;
use crate::source::subtitle::{SubtitleChoice, SubtitleEvent};
use crate::source::traits::Demuxer;

#[derive(Default)]
pub struct Subtitles {
    pub choice: SubtitleChoice,
    pub events: std::collections::VecDeque<SubtitleEvent>,
    pub failures: Vec<Error>,
}

impl Subtitles {
    pub fn with_files(_: Option<&Path>, given: &[PathBuf]) -> Self {
        let refusal =
            |path: &PathBuf| anyhow!("{}: this build shows no subtitles{ADVICE}", shown(path));
        Self { failures: given.iter().map(refusal).collect(), ..Self::default() }
    }

    pub fn names(&self, _: &dyn Demuxer) -> Vec<String> {
        Vec::new()
    }

    pub fn track(&self, _: &dyn Demuxer) -> (Option<usize>, usize) {
        (None, 0)
    }

    pub fn follow(&mut self, _: &mut dyn Demuxer, _: Option<&Packet>) {}

    pub fn seek(&mut self, demuxer: &mut dyn Demuxer, time: Span) -> Result<()> {
        demuxer.seek(time)
    }
}
