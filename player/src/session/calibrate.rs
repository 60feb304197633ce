//! A first estimate of a clip's costs, for admission, from a trial of its first pictures.

use acms_scheduler::Span;

use crate::cli::Options;
use crate::outputs::video::{Converter, Image, ImageFormat, Size};
use crate::plan::{CostModel, GROUP, Slowdown};
use crate::source::{Role, Source};

/// How many of each role are decoded at most.
const TRIALS: [usize; 3] = [2, 2, 2];

#[derive(Debug, Clone)]
pub struct Calibration {
    pub model: CostModel,
    pub slowdown: Slowdown,
    /// The share of a CPU that one key picture a group takes.
    pub least_load: f64,
}

impl Calibration {
    /// For a clip that is not scheduled.
    pub fn none(options: &Options) -> Self {
        let slowdown = match options.cost {
            Some(average) => Slowdown::to(average, options.cost_ratio),
            None => Slowdown::Times(options.slowdown),
        };
        Self { model: CostModel::default(), slowdown, least_load: 0.0 }
    }
}

/// `tile` is the size that pictures will be converted to, if they will be.
pub fn calibrate(source: &mut Source, options: &Options, tile: Option<Size>) -> Calibration {
    let Calibration { mut model, mut slowdown, .. } = Calibration::none(options);
    let (mut decoder, mut trials) = (source.video_decoder(options.simd()), TRIALS);
    let (mut converter, mut image) = (
        Converter::new(ImageFormat::Rgb, options.simd(), options.deinterlaces()),
        Image::default(),
    );
    let aspect_ratio = source.streams().video.map_or(1.0, |video| video.aspect_ratio);
    decoder.set_tile(tile.and_then(|room| converter.tile(aspect_ratio, room)));
    decoder.reserve();
    let packets = source.peek_video(if source.access().is_live() { 0 } else { GROUP });
    for packet in packets.iter().skip(usize::from(packets.len() > 1)) {
        model.count(packet.info.role);
        slowdown.count(packet.info.role, packet.info.bytes);
    }
    // The first picture goes twice: cold caches would count against the clip, times the slowdown.
    for (trial, packet) in packets.first().into_iter().chain(&packets).enumerate() {
        let (role, bytes, before) = (packet.info.role, packet.info.bytes, Span::thread_cpu_time());
        if trials[role as usize] == 0 || !decoder.send(packet) {
            continue;
        }
        while decoder.receive() {
            if let Some((frame, tile)) = decoder.frame().zip(tile) {
                converter.convert(&frame, &mut image, tile);
            }
        }
        if trial > 0 {
            trials[role as usize] -= 1;
            model.learn(role, bytes, slowdown.apply(role, bytes, Span::thread_cpu_time() - before));
        }
    }
    let least_load = model.average_of(Role::Key).ratio(source.period() * (GROUP - 1) as f64);
    Calibration { model, slowdown, least_load }
}
