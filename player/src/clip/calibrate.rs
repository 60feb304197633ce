//! A first estimate of a clip's costs, for admission, from a trial of its first pictures.

use acms_mpeg1::{Scaler, VideoDecoder};
use acms_play::plan::{CostModel, GROUP, Kind};
use acms_scheduler::Span;

use super::Source;
use super::slowdown::Slowdown;
use crate::cli::Options;
use crate::screen::Size;

/// How many of each type are decoded at most.
const TRIALS: [usize; 3] = [2, 2, 2];

#[derive(Debug, Clone)]
pub struct Calibration {
    pub model: CostModel,
    pub(super) slowdown: Slowdown,
    /// The share of a CPU that one I picture a group takes.
    pub least_load: f64,
}

impl Calibration {
    /// For a clip that is not scheduled.
    pub fn none(options: &Options) -> Self {
        Self { model: CostModel::default(), slowdown: Slowdown::new(options), least_load: 0.0 }
    }
}

/// `tile` is the size that pictures will be converted to, if they will be.
pub fn calibrate(source: &mut Source, options: &Options, tile: Option<Size>) -> Calibration {
    let (mut decoder, mut scaler) =
        (VideoDecoder::with_simd(options.simd()), Scaler::with_simd(options.simd()));
    source.reader.video().inspect(|format| decoder.reserve(format));
    let (width, height) = tile.unwrap_or_default();
    let (mut pixels, mut model, mut trials) =
        (vec![1; width * height], CostModel::default(), TRIALS);
    let mut slowdown = Slowdown::new(options);
    let period = source.period();
    let pictures: Vec<_> = source.reader.peek_pictures(GROUP).collect();
    for picture in pictures.iter().skip(usize::from(pictures.len() > 1)) {
        model.count(picture.kind().into());
        slowdown.count(picture.kind().into(), picture.size());
    }
    // The first picture goes twice: cold caches would count against the clip, times the slowdown.
    for (trial, picture) in pictures.first().into_iter().chain(&pictures).enumerate() {
        let (kind, before) = (Kind::from(picture.kind()), Span::thread_cpu_time());
        if trials[kind as usize] > 0
            && let Some(frame) = decoder.decode(picture)
        {
            scaler.to_rgb(frame, &mut pixels, width);
            if trial > 0 {
                trials[kind as usize] -= 1;
                let cost = slowdown.apply(kind, picture.size(), Span::thread_cpu_time() - before);
                model.learn(kind, picture.size(), cost);
            }
        }
    }
    Calibration {
        least_load: model.average_of(Kind::I).ratio(period * (GROUP - 1) as f64),
        model,
        slowdown,
    }
}
