//! A first estimate of a clip's costs, for admission, from a trial of its first pictures.

use acms_scheduler::{Span, Time};
use anyhow::Result;

use crate::cli::Options;
use crate::outputs::video::{Converter, Image, ImageFormat};
use crate::plan::{CostModel, GROUP, Slowdown};
use crate::source::{Packet, Role, Source, VideoPacket, trim_heap};
use crate::wall::Size;

/// The most pictures of each role that a trial decodes.
const TRIALS: [usize; 3] = [2, 2, 2];
/// The most pictures, and the longest time, in a feed's trial, since its first picture waits for the trial.
const LIVE_SAMPLE: usize = 3;
const LONGEST_SAMPLE: Span = Span::from_millis(250);
/// The shortest GOP and the shortest picture period that cameras send.
const SHORTEST_LIVE_GROUP: Span = Span::from_millis(1000);
const SHORTEST_LIVE_PERIOD: Span = Span::from_millis(8);

#[derive(Debug, Clone)]
pub(super) struct Calibration {
    pub model: CostModel,
    pub slowdown: Slowdown,
    pub period: Span,
    /// The share of a CPU that decoding one keyframe per GOP takes.
    pub least_load: f64,
}

impl Calibration {
    /// The calibration of a clip that is not scheduled.
    pub fn none(source: &Source, options: &Options) -> Self {
        let slowdown = match options.cost {
            Some(average) => Slowdown::to(average, options.cost_ratio),
            None => Slowdown::Times(options.slowdown),
        };
        Self { model: CostModel::default(), slowdown, period: source.period(), least_load: 0.0 }
    }

    /// Calibrates a file. `tile` is the size that pictures will be converted to, if they will be.
    pub fn of_file(source: &mut Source, options: &Options, tile: Option<Size>) -> Self {
        let packets = source.peek_video(GROUP);
        let mut calibration = Self::none(source, options);
        calibration.try_out(&packets, source, options, tile);
        calibration.spread_key_over(source.period() * (GROUP - 1) as f64)
    }

    /// Calibrates a feed, which has to be read for that. The packets are returned, each with its arrival
    /// time.
    pub fn of_feed(
        source: &mut Source,
        options: &Options,
        tile: Option<Size>,
    ) -> Result<(Self, Vec<(Time, Packet)>)> {
        let (mut read, mut packets, mut length) =
            (Vec::new(), Vec::<VideoPacket>::new(), Span::ZERO);
        while packets.len() < LIVE_SAMPLE
            && length < LONGEST_SAMPLE
            && let Some(packet) = source.read()?
        {
            if let Packet::Video(packet) = &packet
                && packet.info.is_decodable
            {
                length += packet.info.duration;
                packets.push(packet.clone());
            }
            read.push((Time::now(), packet));
        }
        // A header may state any rate.
        let period = packets.last().map_or(source.period(), |packet| packet.info.duration);
        let mut calibration =
            Self { period: period.max(SHORTEST_LIVE_PERIOD), ..Self::none(source, options) };
        calibration.try_out(&packets, source, options, tile);
        trim_heap();
        Ok((calibration.spread_key_over(SHORTEST_LIVE_GROUP.max(period)), read))
    }

    fn spread_key_over(self, group: Span) -> Self {
        Self { least_load: self.model.average_of(Role::Key).ratio(group), ..self }
    }

    fn try_out(
        &mut self,
        packets: &[VideoPacket],
        source: &Source,
        options: &Options,
        tile: Option<Size>,
    ) {
        let Self { model, slowdown, .. } = self;
        let (mut decoder, mut trials) = (source.video_decoder(options.simd()), TRIALS);
        let mut converter =
            Converter::new(ImageFormat::Rgb, options.simd(), options.deinterlaces());
        let (aspect_ratio, mut image) =
            (source.streams().video.map_or(1.0, |video| video.aspect_ratio), Image::default());
        decoder.set_tile(tile.and_then(|room| converter.tile(aspect_ratio, room)));
        decoder.reserve();
        for packet in packets.iter().skip(usize::from(packets.len() > 1)) {
            model.count(packet.info.role);
            slowdown.count(packet.info.role, packet.info.bytes);
        }
        // The first picture is decoded twice: cold caches would count against the clip, times the slowdown. A
        // feed's first picture has been decoded to learn its format, and its tile is waiting.
        let is_warm = options.is_feed(source) && !options.is_slowed();
        let rehearsal = packets.first().filter(|_| !is_warm);
        for (trial, packet) in rehearsal.into_iter().chain(packets).enumerate() {
            let (role, bytes, before) =
                (packet.info.role, packet.info.bytes, Span::thread_cpu_time());
            if trials[role as usize] == 0 || !decoder.send(packet) {
                continue;
            }
            while decoder.receive() {
                if let Some((frame, tile)) = decoder.frame().zip(tile) {
                    converter.convert(&frame, &mut image, tile);
                }
            }
            if trial > 0 || is_warm {
                trials[role as usize] -= 1;
                model.learn(
                    role,
                    bytes,
                    slowdown.apply(role, bytes, Span::thread_cpu_time() - before),
                );
            }
        }
        slowdown.correct(model);
    }
}
