//! Reads a feed just as far as its first keyframe, and learns its pictures' format from that. libavformat's
//! own probe wants several pictures, and waits for seconds for a track that is announced and never comes.

use std::collections::VecDeque;

use acms_scheduler::{Span, Time};
use ffmpeg_next::format::context::Input;
use ffmpeg_next::{Packet, decoder, frame};

use super::open;
use super::syntax::SyntaxReader;
use super::sys;
use super::tracks::{Track, USUAL_RATE, is_video};
use crate::source::packet::Role;

/// How long a program's pictures are waited for, if a later program's have come.
const PROGRAM_WAIT: Span = Span::from_millis(400);
/// How long pictures are waited for beside sound, if no header says whether there are any.
const VIDEO_WAIT: Span = Span::from_millis(5000);
const MOST_KEPT_BYTES: usize = 16 << 20;
const MOST_PARAMETER_SETS: usize = 64;

/// The stream that would play.
struct Candidate {
    stream: usize,
    syntax: SyntaxReader,
    /// The stream's decoder, or `None` if nothing decodes it.
    decoder: Option<decoder::Opened>,
    parameter_sets: Vec<Vec<u8>>,
    has_key: bool,
}

#[derive(Default)]
pub struct Probe {
    program: Option<u16>,
    candidate: Option<Candidate>,
    began: Option<Time>,
    /// The packets from the keyframe on, or all packets while there is no video stream.
    kept: VecDeque<Packet>,
    kept_bytes: usize,
}

impl Probe {
    pub fn new(program: Option<u16>) -> Self {
        Self { program, ..Self::default() }
    }

    /// The streams that may give the pictures, the best first.
    pub fn video_streams(&self, input: &Input) -> Vec<usize> {
        let programs = sys::programs(input).into_iter();
        let wanted = programs.filter(|(number, _)| self.program.is_none_or(|it| it == *number));
        let others = (0..input.nb_streams() as usize).filter(|_| self.program.is_none());
        let mut all = Vec::new();
        for index in wanted.flat_map(|(_, streams)| streams).chain(others) {
            let is_new =
                !all.contains(&index) && input.stream(index).is_some_and(|it| is_video(&it));
            all.extend(is_new.then_some(index));
        }
        all
    }

    /// Whether more has to be read.
    pub fn goes_on(&self, input: &Input) -> bool {
        let waited = self.began.map_or(Span::ZERO, |began| Time::now() - began);
        match (&self.candidate, self.video_streams(input).first()) {
            (Some(Candidate { decoder: None, .. }), _) => false,
            (Some(Candidate { has_key: true, stream, .. }), best) => {
                Some(stream) != best && waited < PROGRAM_WAIT && self.kept_bytes < MOST_KEPT_BYTES
            }
            (_, Some(_)) => true,
            _ => {
                open::may_gain_streams(input)
                    && waited < VIDEO_WAIT
                    && self.kept_bytes < MOST_KEPT_BYTES
            }
        }
    }

    pub fn take(&mut self, input: &Input, packet: Packet) {
        self.began.get_or_insert_with(Time::now);
        let (streams, index) = (self.video_streams(input), packet.stream());
        let mut better = streams
            .iter()
            .take_while(|&&it| self.candidate.as_ref().is_none_or(|own| own.stream != it));
        if let Some(stream) = input.stream(index).filter(|_| better.any(|&it| it == index)) {
            let track = Track::new(&stream);
            let (syntax, decoder) = (
                SyntaxReader::new(track.parameters(), &track.header.extradata),
                track.open_decoder(1).ok(),
            );
            self.candidate = Some(Candidate {
                stream: index,
                syntax,
                decoder,
                parameter_sets: Vec::new(),
                has_key: false,
            });
        }
        if let Some(candidate) =
            self.candidate.as_mut().filter(|it| it.stream == index && !it.has_key)
        {
            candidate.take(&packet);
            (self.kept, self.kept_bytes) = Default::default();
        }
        if streams.is_empty() || self.candidate.as_ref().is_some_and(|it| it.has_key) {
            self.kept_bytes += packet.size();
            self.kept.push_back(packet);
        }
    }

    /// Describes the video stream. Returns the packets that are to be played, and whether the feed has video.
    pub fn finish(self, input: &mut Input) -> (VecDeque<Packet>, bool) {
        let has_video = !self.video_streams(input).is_empty();
        if let Some(Candidate {
            stream,
            decoder: Some(mut decoder),
            parameter_sets,
            has_key: true,
            ..
        }) = self.candidate
        {
            let (mut frame, (_, rate)) = (frame::Video::empty(), open::found_by(&decoder));
            open::describe(input, stream, &decoder);
            let has_frame =
                decoder.send_eof().and_then(|()| decoder.receive_frame(&mut frame)).is_ok();
            let rate = Some(rate)
                .filter(|&it| (0.001..=1000.0).contains(&f64::from(it)))
                .unwrap_or(USUAL_RATE);
            open::complete(
                input,
                stream,
                rate,
                &parameter_sets.concat(),
                has_frame && frame.is_interlaced(),
            );
        }
        (self.kept, has_video)
    }
}

impl Candidate {
    fn take(&mut self, packet: &Packet) {
        let syntax = self.syntax.read(packet);
        let is_key = syntax.role == Role::Key;
        let Some(decoder) = self.decoder.as_mut().filter(|_| is_key || syntax.has_parameter_sets)
        else {
            return;
        };
        for set in self
            .syntax
            .framing()
            .iter()
            .flat_map(|it| it.parameter_sets(packet.data().unwrap_or(&[])))
        {
            self.parameter_sets.retain(|earlier| *earlier != set);
            self.parameter_sets.push(set);
        }
        self.parameter_sets.drain(..self.parameter_sets.len().saturating_sub(MOST_PARAMETER_SETS));
        while decoder.receive_frame(&mut frame::Video::empty()).is_ok() {}
        let _ = decoder.send_packet(packet);
        self.has_key = is_key && open::found_by(decoder).0.0 > 0;
    }
}
