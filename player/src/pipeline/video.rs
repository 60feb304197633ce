//! Takes a clip's packets through its decoder and its renderer.

use acms_scheduler::Span;

use super::activity::Activity;
use super::inspection::Inspection;
use super::render::Renderer;
use crate::plan::{Decision, Effort};
use crate::playback::{Control, FOR_EVER, Findings, Label, Symptom};
use crate::source::{Frame, PictureInfo, Role, VideoDecoder, VideoPacket};
use crate::wall::Size;

/// The frame queue is made deeper than usual only while its images fit in this many bytes.
const QUEUE_BYTES: usize = 24 << 20;
/// After damage, a frame is good only after this many undamaged ones in a row. Noise gives one by chance.
const RECOVERY: u8 = 3;

pub struct VideoPath {
    pub(super) decoder: Box<dyn VideoDecoder>,
    pub(super) renderer: Renderer,
    tile: Size,
    /// The number of the snapshot that is wanted.
    snapshot: Option<u32>,
    /// The snapshot's number and the epoch, as the renderer was last told them.
    served: Option<(u32, u32)>,
    epoch: u32,
    /// The decoder's current frame still waits for room in the frame queue.
    has_unrendered: bool,
    /// The time of the decoder's current frame, if that is hidden and nothing has been shown since.
    still: Option<Span>,
    /// The decoder's count of damaged pictures, when it was last looked at.
    damaged: u64,
    /// How many more undamaged frames are needed before one counts as good.
    recovering: u8,
    last_good: Option<Span>,
    /// The last packet gave no frame, and was not dropped.
    lacks_key: bool,
    /// Frames from this time on are exact: none depends on a cheaply decoded picture.
    exact_from: Span,
    /// The movement detector. Only a feed under `lookahead` has one.
    activity: Option<Activity>,
    /// The check for black and frozen pictures, while an alarm wants it.
    inspection: Option<Inspection>,
    /// A key has gone to the decoder, and has not come out yet.
    awaits_key: bool,
}

impl VideoPath {
    pub fn new(decoder: Box<dyn VideoDecoder>, renderer: Renderer, follows_activity: bool) -> Self {
        Self {
            decoder,
            renderer,
            tile: Size::default(),
            snapshot: None,
            served: None,
            epoch: 0,
            has_unrendered: false,
            still: None,
            damaged: 0,
            recovering: 0,
            last_good: None,
            lacks_key: false,
            exact_from: -FOR_EVER,
            activity: follows_activity.then(Activity::new),
            inspection: None,
            awaits_key: true,
        }
    }

    pub(super) fn follow(&mut self, control: &Control) {
        (self.tile, self.snapshot) = (control.size, control.snapshot);
        self.renderer.set_view(control.view);
        self.inspection =
            control.checks_pictures.then(|| self.inspection.take().unwrap_or_default());
    }

    pub(super) fn findings(&self) -> Findings {
        self.inspection.as_ref().map(|it| it.findings).unwrap_or_default()
    }

    /// Whether cheap decoding is allowed. Pictures that go to a file stay exact, and so do those that a
    /// snapshot waits for.
    pub(super) fn may_be_cheap(&self) -> bool {
        self.decoder.has_cheap_form() && self.snapshot.is_none() && !self.renderer.is_exact()
    }

    /// How much moves, as of the last key that has been decoded.
    pub(super) fn activity(&self) -> Option<f64> {
        self.activity.as_ref().filter(|_| !self.awaits_key).map(Activity::level)
    }

    /// When the last good frame is due, and what is wrong with the latest.
    pub(super) fn quality(&self) -> (Option<Span>, Symptom) {
        let symptom = if self.lacks_key { Symptom::NoKey } else { Symptom::None };
        (self.last_good, if self.recovering > 0 { Symptom::Damaged } else { symptom })
    }

    /// Throws away what belongs to the last cue.
    pub(super) fn restart(&mut self, epoch: u32) {
        (self.epoch, self.has_unrendered, self.still, self.last_good) = (epoch, false, None, None);
        self.exact_from = -FOR_EVER;
        self.decoder.flush();
        self.renderer.send_early();
    }

    /// Passes on frames that are ready. Returns whether all have gone, and there is room for another.
    pub(super) fn catch_up(&mut self) -> bool {
        self.stage_frames();
        self.renderer.send_staged();
        !self.has_unrendered && self.renderer.has_room()
    }

    /// How many images of the tile's size may wait to be shown.
    pub(super) fn affordable_images(&self) -> f64 {
        QUEUE_BYTES as f64 / self.renderer.image_bytes(self.tile).max(1) as f64
    }

    /// Whether the decoder has given all the frames that it has ready.
    pub(super) fn is_caught_up(&self) -> bool {
        !self.has_unrendered
    }

    /// Decodes a packet and converts its frames, which `catch_up` then passes on. Returns the CPU time that
    /// the calling thread used.
    pub(super) fn decode(&mut self, packet: &VideoPacket, effort: Effort) -> Option<Span> {
        self.exact_from = match (effort, packet.info.role) {
            (Effort::Cheap, _) => FOR_EVER,
            (Effort::Full, Role::Key) => self.exact_from.min(packet.info.time),
            (Effort::Full, _) => self.exact_from,
        };
        self.awaits_key |= packet.info.role == Role::Key;
        self.decoder.set_cheap(effort == Effort::Cheap);
        self.follow_snapshot();
        self.renderer.reserve(self.tile);
        self.decoder.set_tile(self.renderer.tile(self.tile));
        let before = Span::thread_cpu_time();
        self.decoder.send(packet).then(|| {
            self.lacks_key = true;
            self.stage_frames();
            self.note_damage();
            Span::thread_cpu_time() - before
        })
    }

    /// Passes over a packet. If that cuts its group, the pictures before the cut go out.
    pub(super) fn skip(&mut self, packet: &VideoPacket, decision: Decision) {
        self.lacks_key = !decision.is_drop();
        self.decoder.skip(packet);
        if packet.info.role != Role::Disposable && !packet.info.is_leading {
            self.drain();
        }
    }

    /// Passes on every picture that is held back.
    pub(super) fn drain(&mut self) {
        self.decoder.drain();
        self.catch_up();
        self.renderer.send_early();
    }

    /// Shows the last picture from before the cue, in place of one that is due at `now`.
    pub(super) fn show_still(&mut self, now: Span) {
        self.follow_snapshot();
        let frame = self.still.take().filter(|&time| time < now).and_then(|_| self.decoder.frame());
        if let Some(frame) = frame {
            let PictureInfo { index, entry, received, .. } = frame.info;
            let label =
                Label { epoch: self.epoch, time: now, index, entry, is_good: true, received };
            self.renderer.stage(&Frame { is_early: false, ..frame }, label, self.tile, true);
            self.renderer.send_staged();
        }
    }

    /// Forgets the still, because a picture that is not hidden has had its turn.
    pub(super) fn forget_still(&mut self) {
        self.still = None;
    }

    /// Tells the renderer which snapshot is wanted. A cue discards the pictures that were made for a
    /// snapshot, so they are made again.
    fn follow_snapshot(&mut self) {
        let wanted = self.snapshot.map(|number| (number, self.epoch));
        if std::mem::replace(&mut self.served, wanted) != wanted {
            self.renderer.want_snapshot(wanted.is_some());
        }
    }

    /// Returns whether the decoder has met damage since the last call, and if so restarts the recovery.
    fn note_damage(&mut self) -> bool {
        let count = self.decoder.damage().pictures;
        let is_new = std::mem::replace(&mut self.damaged, count) != count;
        if is_new {
            self.recovering = RECOVERY;
        }
        is_new
    }

    fn receive(&mut self) -> bool {
        let has_frame = self.decoder.receive();
        if has_frame && !self.note_damage() {
            self.recovering = self.recovering.saturating_sub(1);
        }
        self.lacks_key &= !has_frame;
        if let Some(inspection) = self.inspection.as_mut().filter(|_| has_frame) {
            self.decoder.frame().inspect(|frame| inspection.look(frame));
        }
        if let Some(activity) = self.activity.as_mut().filter(|_| has_frame)
            && let Some(key) = self.decoder.frame().filter(|it| it.info.role == Role::Key)
        {
            activity.look(&key.planes, key.info.time);
            self.awaits_key = false;
        }
        has_frame
    }

    fn stage_frames(&mut self) {
        while std::mem::take(&mut self.has_unrendered) || self.receive() {
            let Some(frame) = self.decoder.frame() else { return };
            let PictureInfo { time, index, entry, received, .. } = frame.info;
            let label = Label {
                epoch: self.epoch,
                time,
                index,
                entry,
                is_good: self.recovering == 0,
                received,
            };
            self.still = frame.info.is_hidden.then_some(label.time);
            if frame.info.is_hidden {
                continue;
            } else if !self.renderer.has_room() {
                self.has_unrendered = true;
                return;
            }
            self.renderer.stage(&frame, label, self.tile, time >= self.exact_from);
            self.last_good = label.is_good.then_some(time).or(self.last_good);
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::VecDeque;

    use acms_scale::{Plane, Planes, Simd};

    use super::*;
    use crate::channel::{Waker, frame_queue};
    use crate::outputs::video::{Converter, ImageFormat};
    use crate::source::{Damage, Source};

    /// Holds back more pictures than the frame queue has room for.
    #[derive(Default)]
    struct Delaying {
        held: Vec<PictureInfo>,
        ready: VecDeque<PictureInfo>,
        current: Option<PictureInfo>,
    }

    impl Delaying {
        fn release_to(&mut self, count: usize) {
            self.held.sort_by_key(|info| info.time);
            self.ready.extend(self.held.drain(..self.held.len().saturating_sub(count)));
        }
    }

    impl VideoDecoder for Delaying {
        fn send(&mut self, packet: &VideoPacket) -> bool {
            assert!(self.ready.is_empty());
            self.held.push(packet.info);
            self.release_to(6);
            true
        }

        fn receive(&mut self) -> bool {
            self.ready.pop_front().map(|info| self.current = Some(info)).is_some()
        }

        fn frame(&self) -> Option<Frame<'_>> {
            let plane = Plane::new(&[0; 128], 2);
            let planes = Planes::interleaved((2, 2), plane, plane);
            Some(Frame {
                planes,
                aspect_ratio: 1.0,
                info: self.current?,
                is_early: false,
                orientation: Default::default(),
            })
        }

        fn drain(&mut self) {
            self.release_to(0);
        }

        fn flush(&mut self) {
            *self = Self::default();
        }

        fn damage(&self) -> Damage {
            Damage::default()
        }
    }

    #[test]
    fn a_decoder_that_holds_pictures_back_loses_none_to_a_short_queue() {
        let clip = concat!(env!("CARGO_MANIFEST_DIR"), "/../assets/life.mpg");
        let mut packets = Source::open(
            crate::files::Playlist::read(crate::files::Entry::new(clip)).unwrap().into(),
            &Default::default(),
        )
        .unwrap()
        .peek_video(40);
        let mut wanted: Vec<_> = packets.iter().map(|packet| packet.info.index).collect();
        wanted.sort();
        let (sender, mut receiver) = frame_queue(2, Waker::default(), Waker::default());
        let converter = Converter::new(ImageFormat::Planes((2, 2)), Simd::PORTABLE, false);
        let mut pipeline = VideoPath::new(
            Box::<Delaying>::default(),
            Renderer::new(Some(converter), sender, Default::default(), 1.0),
            false,
        );
        let mut shown = Vec::new();
        for _ in 0..100 {
            while pipeline.catch_up() && !packets.is_empty() {
                pipeline.decode(&packets.remove(0), Effort::Full).unwrap();
            }
            if packets.is_empty() {
                pipeline.drain();
            }
            if let Some(image) = receiver.pop() {
                shown.push(image.label.index);
                receiver.recycle(image);
            }
        }
        assert!(shown == wanted && shown.len() == 40 && pipeline.is_caught_up(), "{shown:?}");
    }
}
