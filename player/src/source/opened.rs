//! One file, pipe or URL, once it is open.

use std::sync::Arc;

use acms_scheduler::{Span, Time};
use anyhow::{Result, ensure};

use super::arrival::ArrivalClock;
use super::format::Access;
use super::loss::LossDetector;
use super::packet::Packet;
use super::segments::SegmentIntervals;
use super::traits::Demuxer;
use super::watchdog::{LONGEST_SILENCE, Watchdog};

pub struct Opened {
    pub demuxer: Box<dyn Demuxer>,
    pub access: Access,
    /// The input's name in messages.
    name: String,
    watchdog: Arc<Watchdog>,
    /// How long has been spent reading since the last picture.
    waited: Span,
    segments: SegmentIntervals,
    loss: LossDetector,
    /// Times pictures by their arrival. Only a feed without timestamps has this clock.
    pub arrivals: Option<ArrivalClock>,
}

impl Opened {
    pub fn new(
        demuxer: Box<dyn Demuxer>,
        access: Access,
        name: &str,
        watchdog: Arc<Watchdog>,
    ) -> Self {
        watchdog.note_open();
        let is_untimed = access == Access::Live && !demuxer.has_timestamps();
        let video = demuxer.streams().video.filter(|_| is_untimed);
        Self {
            demuxer,
            access,
            name: name.into(),
            watchdog,
            waited: Span::ZERO,
            segments: SegmentIntervals::new(Time::now()),
            loss: LossDetector::default(),
            arrivals: video.map(|video| ArrivalClock::new(video.period)),
        }
    }

    /// Reads the next packet. A feed fails once its pictures stop, even if its sound goes on.
    pub fn read(&mut self) -> Result<Option<Packet>> {
        let limit = match self.access {
            Access::Seekable | Access::Sequential => return self.demuxer.read(),
            Access::Live => LONGEST_SILENCE,
            Access::Segmented => self.segments.limit(),
        };
        let start = Time::now();
        self.watchdog.allow(Some(limit - self.waited));
        let mut read = self.demuxer.read();
        if let Ok(Some(Packet::Video(packet))) = &mut read {
            self.arrivals.iter_mut().for_each(|it| it.stamp(&mut packet.info, Time::now()));
            self.loss.check(&mut packet.info, self.demuxer.losses());
        }
        let is_alive = match &read {
            Ok(Some(Packet::Video(_))) => true,
            Ok(Some(Packet::Audio(_))) => self.demuxer.streams().video.is_none(),
            _ => false,
        };
        // What a demuxer gives up when its read is interrupted is stale.
        let waited = self.waited + (Time::now() - start);
        ensure!(waited < limit, "{}: it has stopped sending pictures", self.name);
        is_alive.then(|| self.segments.note_picture(waited, Time::now()));
        self.waited = if is_alive { Span::ZERO } else { waited };
        read
    }
}
