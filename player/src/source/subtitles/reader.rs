//! Decodes the track that is chosen, as its input is read.

use std::collections::VecDeque;
use std::path::{Path, PathBuf};

use acms_scheduler::Span;
use anyhow::{Error, Result};

use super::captions::Captions;
use super::files::{SubtitleFile, beside};
use crate::source::ffmpeg::SubtitleDecoder;
use crate::source::packet::Packet;
use crate::source::subtitle::{SubtitleChoice, SubtitleCoding, SubtitleEvent, SubtitlePacket};
use crate::source::traits::Demuxer;

/// A seek finds a subtitle that has started up to so long before its target.
const PREROLL: Span = Span::from_millis(10_000);
/// A file's events are given out so far ahead of what is read.
const AHEAD: Span = Span::from_millis(1000);

#[derive(Clone, Copy, PartialEq, Eq)]
enum Chosen {
    Track(usize),
    File(usize),
    Captions,
}

#[derive(Default)]
pub struct Subtitles {
    pub choice: SubtitleChoice,
    pub events: VecDeque<SubtitleEvent>,
    /// The errors of the subtitle files that were asked for.
    pub failures: Vec<Error>,
    /// If files are wanted, those that were asked for, and how many of them have been read.
    given: Option<(Vec<PathBuf>, usize)>,
    /// The film beside which the other subtitle files lie, and its start time.
    film: Option<(PathBuf, Span)>,
    files: Vec<SubtitleFile>,
    captions: Captions,
    chosen: Option<Chosen>,
    decoder: Option<SubtitleDecoder>,
    /// How many of a file's events have been passed.
    passed: usize,
    /// The time of the last packet that was decoded, and the time up to which the last seek has decoded
    /// packets.
    last_time: Option<Span>,
    decoded_to: Option<Span>,
}

impl Subtitles {
    /// Starts with the files that are `given`, and those that lie beside a film and can be read.
    pub fn with_files(film: Option<&Path>, given: &[PathBuf]) -> Self {
        let mut failures = Vec::new();
        let read =
            |path: &PathBuf| SubtitleFile::read(path).map_err(|error| failures.push(error)).ok();
        let files: Vec<_> = given.iter().filter_map(read).collect();
        let mut subtitles =
            Self { given: Some((given.into(), files.len())), files, failures, ..Self::default() };
        film.inspect(|film| subtitles.look_beside(film, Span::ZERO));
        subtitles
    }

    /// Takes the files beside a film that starts at this time, in place of the last film's.
    fn look_beside(&mut self, film: &Path, start: Span) {
        let is_new =
            self.film.as_ref().is_none_or(|(path, time)| (&**path, *time) != (film, start));
        let Some((given, count)) = self.given.as_ref().filter(|_| is_new) else { return };
        self.files.truncate(*count);
        for mut file in beside(film)
            .iter()
            .filter(|it| !given.contains(it))
            .flat_map(|it| SubtitleFile::read(it))
        {
            file.events = file.events.into_iter().map(|event| event.moved(start)).collect();
            self.files.push(file);
        }
        self.film = Some((film.into(), start));
        self.chosen.take_if(|chosen| matches!(chosen, Chosen::File(file) if *file >= *count));
    }

    /// A description of each subtitle track.
    pub fn names(&self, demuxer: &dyn Demuxer) -> Vec<String> {
        let own = demuxer.subtitle_tracks().iter().map(|track| {
            let notes =
                track.language.as_deref().into_iter().chain(track.is_default.then_some("default"));
            [track.codec].into_iter().chain(notes).collect::<Vec<_>>().join(", ")
        });
        let captions = self.captions.exist.then(|| "closed captions".into());
        own.chain(self.files.iter().map(|file| file.name.clone())).chain(captions).collect()
    }

    /// The track that is chosen, and how many tracks there are.
    pub fn track(&self, demuxer: &dyn Demuxer) -> (Option<usize>, usize) {
        let own = demuxer.subtitle_tracks();
        let count = own.len() + self.files.len() + usize::from(self.captions.exist);
        let track = match self.choice {
            SubtitleChoice::None => None,
            SubtitleChoice::Auto if !self.files.is_empty() => Some(own.len()),
            SubtitleChoice::Auto => own.iter().position(|track| track.is_default),
            SubtitleChoice::Track(track) => Some(track).filter(|&track| track < count),
        };
        (track, count)
    }

    /// Takes each packet that has been read, and then the end.
    pub fn follow(&mut self, demuxer: &mut dyn Demuxer, packet: Option<&Packet>) {
        let picture = packet.and_then(Packet::video);
        let may_be_captions = matches!(self.choice, SubtitleChoice::Track(_));
        let captions = picture.map(|picture| self.captions.take(picture, may_be_captions));
        self.choose(demuxer);
        while let Some(packet) = demuxer.take_subtitle() {
            let track = demuxer
                .subtitle_tracks()
                .get(packet.track)
                .filter(|_| self.chosen == Some(Chosen::Track(packet.track)));
            track.inspect(|track| self.decode(&track.coding, &packet, demuxer));
        }
        match (self.chosen, picture) {
            (Some(Chosen::Captions), _) => captions
                .iter()
                .flatten()
                .for_each(|packet| self.decode(&SubtitleCoding::Captions, packet, demuxer)),
            (Some(Chosen::File(file)), Some(picture)) => {
                let (waiting, info) = (&self.files[file].events[self.passed..], picture.info);
                let due = &waiting
                    [..waiting.partition_point(|it| it.start < info.time + info.duration + AHEAD)];
                self.events
                    .extend(due.iter().filter(|event| event.end > info.deadline - AHEAD).cloned());
                self.passed += due.len();
            }
            _ => {}
        }
    }

    /// Seeks the demuxer. The subtitle that is due at `time` may lie well before it.
    pub fn seek(&mut self, demuxer: &mut dyn Demuxer, time: Span) -> Result<()> {
        self.events.clear();
        self.captions.restart();
        (self.decoder, self.passed, self.last_time, self.decoded_to) = Default::default();
        self.choose(demuxer);
        // A track that starts late has not been met yet.
        let is_awaited = self.chosen.is_none() && matches!(self.choice, SubtitleChoice::Track(_));
        let is_within = matches!(self.chosen, Some(Chosen::Track(_) | Chosen::Captions));
        if time > Span::ZERO && (is_within || is_awaited) {
            demuxer.seek(time - PREROLL)?;
            while let Some(packet) = demuxer.read()?.filter(|packet| packet.time() < time + AHEAD) {
                self.follow(demuxer, Some(&packet));
            }
            self.follow(demuxer, None);
            self.captions.restart();
            self.decoded_to = self.last_time;
        }
        demuxer.seek(time)
    }

    fn choose(&mut self, demuxer: &dyn Demuxer) {
        demuxer.film().inspect(|&(film, start)| self.look_beside(film, start));
        let chosen = self.track(demuxer).0.map(|track| {
            match track.checked_sub(demuxer.subtitle_tracks().len()) {
                None => Chosen::Track(track),
                Some(file) if file < self.files.len() => Chosen::File(file),
                Some(_) => Chosen::Captions,
            }
        });
        if std::mem::replace(&mut self.chosen, chosen) != chosen {
            (self.decoder, self.passed, self.decoded_to) = Default::default();
        }
    }

    fn decode(&mut self, coding: &SubtitleCoding, packet: &SubtitlePacket, demuxer: &dyn Demuxer) {
        if Some(packet.time) <= self.decoded_to {
            return;
        }
        (self.last_time, self.decoded_to) = (Some(packet.time), None);
        if self.decoder.as_ref().is_none_or(|decoder| !decoder.is_for(coding)) {
            self.decoder = SubtitleDecoder::open(coding).ok();
        }
        let size = demuxer.streams().video.map_or((1, 1), |video| video.size);
        self.events.extend(self.decoder.as_mut().and_then(|decoder| decoder.decode(packet, size)));
    }
}
