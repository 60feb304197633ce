//! Mixes the clips' sound for the device, and makes the playing clocks follow the device's.

use std::collections::VecDeque;
use std::sync::mpsc::Receiver;

use acms_scheduler::{Span, Time};
use rtrb::Consumer;

use super::resample::Stereo;
use super::stretch::Stretcher;
use super::track::Block;
use crate::channel::{SharedClock, Watch};
use crate::playback::{Clock, Control, Speed};

/// If sound and clock are further apart than this, the device has stalled, and the sound skips to the clock.
const LARGEST_ERROR: Span = Span::from_millis(70);
/// The share of the error that the clock makes good each second. Less would follow a change of
/// latency slowly; more would pass the device's jitter on to the picture.
const STEERING: f64 = 2.0;
/// How many frames are mixed at a time for the stretcher.
const CHUNK: usize = 256;

/// What the user wants to hear.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Mix {
    /// The volume in percent.
    pub volume: u32,
    pub is_muted: bool,
}

impl Mix {
    pub const LOUDEST: u32 = 130;

    /// As in mpv, loudness goes with the cube of the volume.
    fn gain(&self) -> f32 {
        if self.is_muted { 0.0 } else { (self.volume as f32 / 100.0).powi(3) }
    }
}

/// What a mixer goes by, whichever device it serves.
#[derive(Clone)]
pub struct MixerInputs {
    /// The clock that files share. Every other clock runs at normal speed.
    pub clock: SharedClock,
    pub mix: Watch<Mix>,
    /// How many of the tiles may have sound at the start.
    pub voices: usize,
}

/// One pipeline's sound. It lasts as long as that pipeline.
pub(super) struct Voice {
    pub blocks: Consumer<Block>,
    pub clock: SharedClock,
    pub control: Watch<Control>,
}

impl Voice {
    /// Mixes the voice into `out` from playing time `from`, in frames. Earlier sound is thrown away.
    fn add_to(&mut self, out: &mut [Stereo], from: i64, gain: f32) {
        let (Control { cue, is_heard, .. }, mut reached) = (self.control.get(), from);
        let gain = if is_heard { gain } else { 0.0 };
        while let Ok(block) = self.blocks.peek() {
            if block.epoch >= cue.epoch {
                // Where blocks overlap, the earlier one is heard.
                let (start, end) =
                    (block.start.max(reached), block.start + block.frames().len() as i64);
                let frames = block.frames().iter().skip((start - block.start) as usize);
                for (mixed, frame) in out.iter_mut().skip((start - from) as usize).zip(frames) {
                    *mixed = [mixed[0] + gain * frame[0], mixed[1] + gain * frame[1]];
                }
                if end > from + out.len() as i64 {
                    break;
                }
                reached = reached.max(end);
            }
            let _ = self.blocks.pop();
        }
    }
}

pub(super) struct Mixer {
    pub inputs: MixerInputs,
    rate: f64,
    arrivals: Receiver<Voice>,
    /// The voices on the shared clock, and those on clocks of their own.
    shared: Vec<Voice>,
    apart: Vec<Voice>,
    /// The gain of each voice that is heard.
    gain: f32,
    /// When the next frame is heard, in frames of the device's clock, while any clock runs.
    position: Option<i64>,
    /// When the next frame is heard, in frames from the shared clock's origin, while that clock runs.
    shared_position: Option<i64>,
    stretcher: Option<Stretcher>,
    /// The stretcher's output, and the playing time of its next input, in frames.
    stretched: VecDeque<Stereo>,
    stretched_to: i64,
}

impl Mixer {
    pub fn new(inputs: MixerInputs, rate: u32, arrivals: Receiver<Voice>) -> Self {
        Self {
            rate: rate.into(),
            arrivals,
            shared: Vec::with_capacity(inputs.voices),
            apart: Vec::with_capacity(inputs.voices),
            gain: 0.0,
            position: None,
            shared_position: None,
            stretcher: Stretcher::new(rate, 2),
            stretched: VecDeque::new(),
            stretched_to: 0,
            inputs,
        }
    }

    /// Fills `out`, whose first frame will be heard at the instant `heard`.
    pub fn mix(&mut self, out: &mut [Stereo], heard: Time) {
        out.fill([0.0; 2]);
        self.follow_voices();
        let position = self.follow_device(heard, out.len());
        self.mix_shared(out, position);
        for at in 0..self.apart.len() {
            let clock = self.apart[at].clock.get();
            // While a clock stands nothing is mixed, but what it has been stepped past is thrown away.
            let (from, room) = match self.since_origin(&clock, position) {
                Some(from) => (from, &mut *out),
                None => (self.frames(clock.floor), &mut [][..]),
            };
            self.apart[at].add_to(room, from, self.gain);
        }
    }

    /// Adds new voices and drops ended ones. Those that are heard share the volume equally.
    fn follow_voices(&mut self) {
        for voice in self.arrivals.try_iter() {
            let is_shared = voice.clock.is_same(&self.inputs.clock);
            if is_shared { &mut self.shared } else { &mut self.apart }.push(voice);
        }
        let mut heard = 0;
        for voices in [&mut self.shared, &mut self.apart] {
            voices.retain(|voice| !voice.blocks.is_abandoned());
            heard +=
                voices.iter_mut().map(|voice| u32::from(voice.control.get().is_heard)).sum::<u32>();
        }
        self.gain = self.inputs.mix.get().gain() / heard.max(1) as f32;
    }

    fn mix_shared(&mut self, out: &mut [Stereo], position: Option<i64>) {
        let (clock, expected) = (self.inputs.clock.get(), self.shared_position.take());
        let Some(from) = self.since_origin(&clock, position) else {
            return self.add_shared(self.frames(clock.floor), &mut []);
        };
        self.shared_position = Some(from + out.len() as i64);
        let Some(mut stretcher) = self.stretcher.take() else { return };
        if expected != Some(from) || stretcher.speed() != clock.speed {
            stretcher.restart(clock.speed);
            self.stretched.clear();
            self.stretched_to = (from as f64 * clock.speed.factor()) as i64;
        }
        if clock.speed == Speed::NORMAL {
            self.add_shared(from, out);
        } else {
            self.stretch(&mut stretcher, out);
        }
        self.stretcher = Some(stretcher);
    }

    fn stretch(&mut self, stretcher: &mut Stretcher, out: &mut [Stereo]) {
        while self.stretched.len() < out.len() {
            let mut chunk = [[0.0; 2]; CHUNK];
            self.add_shared(self.stretched_to, &mut chunk);
            self.stretched_to += CHUNK as i64;
            stretcher.write(chunk.as_flattened(), |made| self.stretched.extend(made.as_chunks().0));
        }
        let made = self.stretched.drain(..out.len());
        out.iter_mut().zip(made).for_each(|(frame, made)| *frame = made);
    }

    fn add_shared(&mut self, from: i64, out: &mut [Stereo]) {
        self.shared.iter_mut().for_each(|voice| voice.add_to(out, from, self.gain));
    }

    /// An instant of the system's clock, in frames of the device's.
    fn on_device(&self, instant: Time) -> i64 {
        self.frames(self.inputs.clock.on_device(instant) - Time::ZERO)
    }

    /// How many frames after a clock's origin a `position` is, if that clock runs.
    fn since_origin(&self, clock: &Clock, position: Option<i64>) -> Option<i64> {
        Some(position? - self.on_device(clock.origin()?))
    }

    fn frames(&self, time: Span) -> i64 {
        (time.as_secs_f64() * self.rate) as i64
    }

    /// The position of the next `count` frames. `None` while all clocks stand.
    fn follow_device(&mut self, heard: Time, count: usize) -> Option<i64> {
        let counted = self.position.take();
        let mut clocks = self.apart.iter().map(|voice| &voice.clock).chain([&self.inputs.clock]);
        let by_clock =
            clocks.any(|clock| clock.get().is_running()).then(|| self.on_device(heard))?;
        let error = |position: i64| Span::from_secs_f64((by_clock - position) as f64 / self.rate);
        let from =
            counted.filter(|&position| error(position).abs() < LARGEST_ERROR).unwrap_or(by_clock);
        self.inputs.clock.retard(error(from) * (STEERING * count as f64 / self.rate).min(0.5));
        self.position = Some(from + count as i64);
        Some(from)
    }
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc::channel;

    use super::super::device_sink::{DeviceSink, Inlet, Port};
    use super::super::track::Track;
    use super::*;
    use crate::channel::Publisher;
    use crate::playback::{ClockState, Cue};
    use crate::source::AudioFormat;

    fn mono_at_32_khz() -> AudioFormat {
        AudioFormat { codec: "", rate: 32_000, channels: 1, channel_mask: AudioFormat::MONO }
    }

    /// A mixer's inputs at full volume, and the control of a pipeline that is heard.
    fn inputs() -> (MixerInputs, Publisher<Control>) {
        let mix = Publisher::new(Mix { volume: 100, is_muted: false }).watch();
        let control = Publisher::new(Control { is_heard: true, ..Control::default() });
        (MixerInputs { clock: SharedClock::default(), mix, voices: 1 }, control)
    }

    /// A mixer with a voice for each of these clocks and rings.
    fn mixer_of<const N: usize>(
        shared: &MixerInputs,
        rate: u32,
        voices: [(&SharedClock, Consumer<Block>); N],
    ) -> Mixer {
        let (sender, arrivals) = channel();
        for (clock, blocks) in voices {
            sender
                .send(Voice { blocks, clock: clock.clone(), control: inputs().1.watch() })
                .unwrap();
        }
        Mixer::new(shared.clone(), rate, arrivals)
    }

    /// Starts the clock at instant zero.
    fn run(clock: &SharedClock) {
        let origin = Time::ZERO - clock.get().floor;
        clock.set(Clock { state: ClockState::Running { origin }, ..clock.get() });
    }

    /// Plays ten minutes with a click each second, on a device and from a clip whose clocks are off by
    /// these shares. Returns the largest distance of a click from its second on the playing clock.
    fn worst_offset(device_error: f64, clip_error: f64) -> f64 {
        let (inputs, _) = inputs();
        run(&inputs.clock);
        let (mut track, blocks) = Track::new(48_000, true);
        let mut mixer = mixer_of(&inputs, 48_000, [(&inputs.clock, blocks)]);
        let (mut written, mut clicks, mut worst, mut was_loud) = (0, 0, 0.0f64, false);
        let format = mono_at_32_khz();
        for callback in 0..30_000 {
            let heard =
                Time::ZERO + Span::from_secs_f64(f64::from(callback) * 0.02 * (1.0 + device_error));
            while Span::from_millis(written * 20)
                < inputs.clock.get().at(heard) + Span::from_millis(500)
            {
                let count = |frames: i64| (frames as f64 * 640.0 * (1.0 + clip_error)) as usize;
                let samples =
                    vec![f32::from(written % 50 == 49); count(written + 1) - count(written)];
                track.write(Span::from_millis(written * 20), format, &samples).unwrap();
                written += 1;
            }
            let mut out = [[0.0; 2]; 960];
            mixer.mix(&mut out, heard);
            for (at, [left, _]) in out.into_iter().enumerate() {
                if !std::mem::replace(&mut was_loud, left > 0.5) && left > 0.5 {
                    clicks += 1;
                    let time = inputs.clock.get().at(heard).as_secs_f64() + at as f64 / 48_000.0;
                    worst = worst.max((time - (f64::from(clicks) - 0.02)).abs());
                }
            }
        }
        assert!(clicks >= 599);
        worst
    }

    #[test]
    fn sound_goes_on_at_once_after_a_long_run_of_steps() {
        let (inputs, _) = inputs();
        let (mut track, blocks) = Track::new(32_000, true);
        let mut mixer = mixer_of(&inputs, 32_000, [(&inputs.clock, blocks)]);
        let (format, mut out) = (mono_at_32_khz(), [[0.0; 2]; 640]);
        for step in 0..500 {
            inputs.clock.set(Clock {
                state: ClockState::Paused,
                floor: Span::from_millis(step * 20),
                speed: Speed::NORMAL,
            });
            track.write(Span::from_millis(step * 20 + 500), format, &[0.5; 640]).unwrap();
            mixer.mix(&mut out, Time::ZERO);
            assert_eq!(out, [[0.0; 2]; 640]);
        }
        run(&inputs.clock);
        mixer.mix(&mut out, Time::ZERO);
        assert!(out.iter().all(|frame| (frame[0] - 0.5).abs() < 0.01));
    }

    #[test]
    fn a_feed_is_heard_at_its_own_time_while_the_files_clock_stands() {
        let (inputs, _) = inputs();
        let own = inputs.clock.sibling();
        let origin = Time::ZERO + Span::from_millis(9000);
        own.set(Clock { state: ClockState::Running { origin }, ..Clock::default() });
        let [(mut file, its), (mut feed, blocks)] = [(); 2].map(|()| Track::new(8000, true));
        file.write(Span::ZERO, mono_at_32_khz(), &[1.0; 16_000]).unwrap();
        feed.write(Span::ZERO, mono_at_32_khz(), [[0.0; 9600], [1.0; 9600]].as_flattened())
            .unwrap();
        let mut out = [[0.0; 2]; 4000];
        mixer_of(&inputs, 8000, [(&inputs.clock, its), (&own, blocks)]).mix(&mut out, origin);
        let step = out.iter().position(|frame| frame[0] > 0.25).unwrap();
        assert!(step.abs_diff(2400) < 16 && (out[3000][0] - 0.5).abs() < 0.01, "{step}");
    }

    #[test]
    fn at_any_speed_sound_is_heard_at_its_playing_time() {
        for factor in [0.5, 1.1, 2.0, 4.0] {
            let (inputs, _) = inputs();
            inputs.clock.set(Clock { speed: Speed::new(factor), ..Clock::default() });
            run(&inputs.clock);
            let (mut track, blocks) = Track::new(8000, true);
            let samples = [vec![0.0; 48_000], vec![1.0; 12_000]].concat();
            track.write(Span::ZERO, mono_at_32_khz(), &samples).unwrap();
            let (mut mixer, mut out) =
                (mixer_of(&inputs, 8000, [(&inputs.clock, blocks)]), [[0.0; 2]; 80]);
            let step = (0..400).map(|n| Span::from_millis(10 * n)).find(|&time| {
                mixer.mix(&mut out, Time::ZERO + time);
                out[40][0] > 0.5
            });
            let error = step.unwrap().as_secs_f64() - 1.5 / factor;
            assert!(error.abs() < 0.04, "{error} s at {factor}");
        }
    }

    #[test]
    fn a_new_device_at_another_rate_plays_in_step_after_a_seek_without_one() {
        let (inputs, mut control) = inputs();
        run(&inputs.clock);
        let inlet = Inlet::default();
        let mut sink = DeviceSink::new(inlet.clone(), inputs.clock.clone(), control.watch());
        for (epoch, rate) in [(1, 48_000), (2, 22_050), (3, 96_000)] {
            let start = Span::from_millis(i64::from(epoch) * 10_000);
            control.update(|control| control.cue = Cue { epoch, ..Cue::default() });
            sink.restart(epoch);
            sink.write(start - Span::from_millis(20), mono_at_32_khz(), &[1.0; 640]).unwrap();
            let (voices, arrivals) = channel();
            inlet.lead_to(Some(Port { rate, is_crowded: true, voices }));
            // Silence, and after 300 ms a step.
            let samples = [[0.0; 9600], [1.0; 9600]];
            sink.write(start, mono_at_32_khz(), samples.as_flattened()).unwrap();
            let mut out = vec![[0.0; 2]; rate as usize / 2];
            Mixer::new(inputs.clone(), rate, arrivals).mix(&mut out, Time::ZERO + start);
            let step =
                out.iter().position(|frame| frame[0] > 0.5).unwrap() as f64 / f64::from(rate);
            assert!((step - 0.3).abs() < 0.002, "{step} s at {rate} Hz");
        }
    }

    #[test]
    fn sound_from_a_sender_whose_clock_is_off_soon_comes_without_cuts() {
        for pace in [0.98, 1.02] {
            let (mut track, mut blocks) = Track::new(32_000, true);
            let (mut next, mut last_cut) = (0, 0);
            for packet in 0..1000 {
                let time = Span::from_millis(20 * packet) * pace;
                track.write(time, mono_at_32_khz(), &[0.5; 640]).unwrap();
                while let Ok(block) = blocks.pop() {
                    last_cut = if block.start == next { last_cut } else { packet };
                    next = block.start + block.frames().len() as i64;
                }
            }
            assert!(last_cut < 200, "{last_cut} at {pace}");
        }
    }

    #[test]
    fn sound_and_clock_stay_together_when_the_device_or_the_clip_drifts() {
        for (device, clip) in [(0.0, 0.0), (0.002, 0.0), (-0.002, 0.002), (0.0, -0.002)] {
            let worst = worst_offset(device, clip);
            assert!(worst < 0.006, "{worst} s at {device}, {clip}");
        }
    }
}
