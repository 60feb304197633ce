//! From one set of speakers to another.

use std::f32::consts::FRAC_1_SQRT_2;

use crate::source::{AudioFormat, Speaker};

const MOST_CHANNELS: usize = Speaker::ALL.len();

/// Channels that the target has go there. The others are mixed into its front pair as in ITU-R
/// BS.775: the centre, which has the dialogue, and the surrounds at -3 dB, and no low-frequency
/// effects. The whole is then turned down so far that it cannot clip.
#[derive(Default)]
pub struct Remix {
    samples: Vec<f32>,
}

impl Remix {
    /// The same interleaved `samples` for the speakers of the channel mask `to`.
    pub fn apply<'a>(&'a mut self, format: AudioFormat, to: u32, samples: &'a [f32]) -> &'a [f32] {
        if format.channel_mask == to {
            return samples;
        }
        let matrix = matrix(format.channel_mask, to);
        let rows = &matrix[..to.count_ones() as usize];
        self.samples.clear();
        for frame in samples.chunks_exact(format.channels) {
            let mix = |row: &[f32; _]| row.iter().zip(frame).map(|(gain, x)| gain * x).sum::<f32>();
            self.samples.extend(rows.iter().map(mix));
        }
        &self.samples
    }
}

/// For each channel out, the gain of each channel in.
fn matrix(from: u32, to: u32) -> [[f32; MOST_CHANNELS]; MOST_CHANNELS] {
    let mut rows = [[0.0; MOST_CHANNELS]; MOST_CHANNELS];
    for (row, target) in rows.iter_mut().zip(Speaker::all_in(to)) {
        for (gain, source) in row.iter_mut().zip(Speaker::all_in(from)) {
            let moved = counterpart(source).filter(|other| !other.is_in(from));
            let own = [Some(source), moved].into_iter().flatten().find(|own| own.is_in(to));
            let [left, right] = stereo_gains(source, from);
            *gain = match (own, target) {
                (Some(own), _) => f32::from(own == target),
                (None, Speaker::Left) => left,
                (None, Speaker::Right) => right,
                (None, Speaker::Centre) if !Speaker::Left.is_in(to) => left.midpoint(right),
                _ => 0.0,
            };
        }
    }
    let loudest = rows.iter().map(|row| row.iter().sum()).fold(1.0, f32::max);
    rows.map(|row| row.map(|gain| gain / loudest))
}

/// Where a layout has one pair of surrounds, it may call them either side or back.
fn counterpart(speaker: Speaker) -> Option<Speaker> {
    match speaker {
        Speaker::BackLeft => Some(Speaker::SideLeft),
        Speaker::BackRight => Some(Speaker::SideRight),
        Speaker::SideLeft => Some(Speaker::BackLeft),
        Speaker::SideRight => Some(Speaker::BackRight),
        _ => None,
    }
}

/// How loud one speaker of the mask `from` is on the left and on the right.
fn stereo_gains(speaker: Speaker, from: u32) -> [f32; 2] {
    match speaker {
        Speaker::Left => [1.0, 0.0],
        Speaker::Right => [0.0, 1.0],
        Speaker::Centre if Speaker::Left.is_in(from) => [FRAC_1_SQRT_2; 2],
        Speaker::Centre => [1.0; 2],
        Speaker::LowFrequency => [0.0; 2],
        Speaker::BackLeft | Speaker::SideLeft => [FRAC_1_SQRT_2, 0.0],
        Speaker::BackRight | Speaker::SideRight => [0.0, FRAC_1_SQRT_2],
        Speaker::BackCentre => [0.5; 2],
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SURROUND: u32 = 0x60f;

    /// In hundredths.
    fn remixed(channel_mask: u32, to: u32, frame: &[f32]) -> Vec<i32> {
        let format = AudioFormat { codec: "", rate: 48_000, channels: frame.len(), channel_mask };
        let hundredths = |sample: &f32| (100.0 * sample).round() as i32;
        Remix::default().apply(format, to, frame).iter().map(hundredths).collect()
    }

    #[test]
    fn stereo_keeps_dialogue_and_sides_and_does_not_clip() {
        let stereo = |mask, frame: &[f32]| remixed(mask, AudioFormat::STEREO, frame);
        assert_eq!(stereo(SURROUND, &[0.0, 0.0, 1.0, 0.0, 0.0, 0.0]), [29, 29]);
        assert_eq!(stereo(SURROUND, &[1.0, 0.0, 0.0, 1.0, 0.0, -1.0]), [41, -29]);
        for mask in [0x4, 0xc, 0xb, 0x107, SURROUND, 0x70f, 0x63f] {
            assert_eq!(stereo(mask, &vec![1.0; mask.count_ones() as usize]), [100, 100]);
        }
    }

    #[test]
    fn channels_that_the_target_has_stay_as_they_are() {
        assert_eq!(remixed(AudioFormat::STEREO, SURROUND, &[0.1, 0.2]), [10, 20, 0, 0, 0, 0]);
        assert_eq!(remixed(AudioFormat::MONO, SURROUND, &[0.1]), [0, 0, 10, 0, 0, 0]);
        let frame = [0.1, 0.2, 0.3, 0.4, 0.5, 0.6];
        assert_eq!(remixed(0x3f, SURROUND, &frame), [10, 20, 30, 40, 50, 60]);
    }
}
