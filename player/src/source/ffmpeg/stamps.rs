//! A container's packets with timestamps that can be believed, on one timeline.

use acms_scheduler::{Span, Time};
use ffmpeg_next::{Packet, ffi};

use super::container::{Container, span};
use super::joins::{Joins, MediaType};
use super::outliers::{Outliers, Timed};
use super::pictures::Stamps;
use super::sys;
use super::tracks::Track;

/// The step from one packet to the next that is assumed until a track's packets tell.
const USUAL_STEP: Span = Span::from_millis(40);

pub struct Timestamps {
    is_live: bool,
    is_elementary: bool,
    has_durations: bool,
    takes_out_joins: bool,
    /// The filter of wild timestamps. A packet that is not to be checked carries its timestamps past it.
    outliers: Outliers<(Packet, Option<Stamps>)>,
    joins: Joins,
    /// By media type, when a feed's last packet came.
    arrivals: [Option<Time>; 2],
}

impl Timestamps {
    /// Starts a timeline, for reading from the container's start or after a seek.
    pub fn new(container: &Container, is_live: bool, is_at_start: bool) -> Self {
        let takes_out_joins = is_live || container.may_have_joins();
        let start = (is_at_start && !takes_out_joins).then_some(Span::ZERO);
        Self {
            is_live,
            is_elementary: container.is_elementary(),
            has_durations: container.has_durations(),
            takes_out_joins,
            outliers: Outliers::new(USUAL_STEP, start),
            joins: Joins::default(),
            arrivals: [None; 2],
        }
    }

    pub fn push(&mut self, media: MediaType, track: &Track, packet: Packet) {
        let is_guessed = media == MediaType::Video && self.is_elementary;
        let time = |stamp: Option<i64>| stamp.map(|stamp| span(stamp, track.unit));
        let duration = time(Some(packet.duration()).filter(|&it| it > 0 && self.has_durations));
        let [pts, dts] = [packet.pts(), packet.dts()].map(|at| time(at).filter(|_| !is_guessed));
        let own = Stamps { pts, dts, duration };
        // Packets that an edit list leaves out overlap the others.
        let unchecked = sys::has_flag(&packet, ffi::AV_PKT_FLAG_DISCARD).then_some(own);
        let stamps = unchecked.map_or(own, |_| Stamps { pts: None, dts: None, duration });
        let silence = self.is_live.then(Time::now).map(|now| {
            self.arrivals[media as usize].replace(now).map_or(Span::ZERO, |last| now - last)
        });
        let (unit, bytes, item) = (track.unit.into(), packet.size(), (packet, unchecked));
        self.outliers.push(Timed { media, stamps, unit, bytes, silence, item });
    }

    /// Notes that no more packets will come.
    pub fn finish(&mut self) {
        self.outliers.finish();
    }

    pub fn pop(&mut self) -> Option<(MediaType, Packet, Stamps)> {
        let Timed { media, stamps, item: (packet, unchecked), .. } = self.outliers.pop()?;
        let Stamps { pts, dts, duration } = unchecked.unwrap_or(stamps);
        let offset = dts.or(pts).filter(|_| self.takes_out_joins);
        let offset = offset
            .map_or(Span::ZERO, |at| self.joins.offset(media, at, duration.unwrap_or_default()));
        let [pts, dts] = [pts, dts].map(|at| at.map(|at| at + offset));
        Some((media, packet, Stamps { pts, dts, duration }))
    }

    /// What is added to the container's timestamps at present.
    pub fn offset(&self) -> Span {
        self.joins.latest()
    }

    pub fn has_met_join(&self) -> bool {
        self.joins.has_met_any()
    }
}

/// Takes wild timestamps out of an MP4's index. libavformat reads its tracks in the order of those, and
/// takes the fragment after one that has strayed for an overlap, which is not to be shown.
pub fn repair_index(container: &mut Container) {
    for mut stream in container.input.streams_mut() {
        let unit = stream.time_base();
        let (mut outliers, mut right) = (Outliers::new(USUAL_STEP, Some(Span::ZERO)), Vec::new());
        let entries = sys::index(&mut stream);
        for at in 0..=entries.len() {
            match entries.get(at).map(|entry| Some(span(entry.timestamp, unit))) {
                Some(dts) => outliers.push(Timed {
                    media: MediaType::Video,
                    stamps: Stamps { pts: None, dts, duration: None },
                    unit: unit.into(),
                    bytes: 0,
                    silence: None,
                    item: (at, dts),
                }),
                None => outliers.finish(),
            }
            let moved =
                std::iter::from_fn(|| outliers.pop()).filter(|it| it.stamps.dts != it.item.1);
            right.extend(moved.filter_map(|it| Some((it.item.0, it.stamps.dts?))));
        }
        let Some(&(first, _)) = right.first() else { continue };
        for (at, time) in right {
            entries[at].timestamp = (time.as_secs_f64() / f64::from(unit)).round() as i64;
        }
        for entry in &mut entries[first..] {
            entry.set_flags(entry.flags() & !ffi::AVINDEX_DISCARD_FRAME);
        }
        if let [.., before, last] = &*entries {
            let end =
                last.timestamp.saturating_add(last.timestamp.saturating_sub(before.timestamp));
            sys::set_duration(&mut stream, end);
        }
    }
}
