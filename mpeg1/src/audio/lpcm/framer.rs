//! Makes a frame of the whole samples in each packet.
//!
//! Samples have no sync word, and a packet can start anywhere among them. Its header points to its
//! first access unit, which its timestamp belongs to. FFmpeg always points to the first byte, though,
//! so that pointer proves neither where samples start nor which of them has the timestamp.

use std::collections::VecDeque;

use super::Packing;
use crate::Timestamp;
use crate::audio::frame::{CodedSound, Syntax};
use crate::container::{Packet, Stamp};

/// What the pointer is if the first access unit comes straight after the header.
const FIRST_BYTE: usize = 4;
/// Samples that are read out of step are at least so many times as rough as they should be.
const CLEARLY_ROUGHER: f32 = 4.0;
/// So many packets in a row must look out of step. A single click can make one look so.
const MOST_DOUBTS: u8 = 3;
const STAMP_ROUNDING: Timestamp = Timestamp::from_millis(1);

#[derive(Default)]
pub(crate) struct Framer {
    run: Option<Run>,
    ready: VecDeque<(CodedSound, Option<Stamp>)>,
}

impl Framer {
    /// The packet's data starts after its substream number.
    pub fn push(&mut self, packet: &Packet<'_>) {
        let [_, high, low, _, coding, _, ref payload @ ..] = *packet.data else { return };
        let Some(packing) = Packing::parse(coding) else { return };
        self.run.take_if(|run| run.packing != packing);
        let run = self.run.get_or_insert_with(|| Run::new(packing));
        let pointer = usize::from(u16::from_be_bytes([high, low]));
        let first_unit = pointer.checked_sub(FIRST_BYTE).filter(|&at| 0 < at && at < payload.len());
        let (data, stamp) = run.cut(payload, first_unit, packet.stamp);
        if !data.is_empty() {
            let sound = CodedSound::new(Syntax::Lpcm(packing), data, packet.offset);
            self.ready.push_back((sound, stamp));
        }
    }

    pub fn pull(&mut self) -> Option<(CodedSound, Option<Stamp>)> {
        self.ready.pop_front()
    }
}

/// Packets with the same packing.
struct Run {
    packing: Packing,
    /// The start of a unit that the last packet ended in.
    rest: Vec<u8>,
    /// For how many packets it has looked out of step, or `None` once it is known to be in step.
    doubts: Option<u8>,
    /// The last timestamp that was believed, and how many samples after it `rest` starts.
    count: Option<(Stamp, i64)>,
}

impl Run {
    fn new(packing: Packing) -> Self {
        Self { packing, rest: Vec::new(), doubts: Some(0), count: None }
    }

    /// The whole units that `payload` completes, and the timestamp of the first.
    fn cut(
        &mut self,
        payload: &[u8],
        first_unit: Option<usize>,
        stamp: Option<Stamp>,
    ) -> (Vec<u8>, Option<Stamp>) {
        let (packing, unit) = (self.packing, self.packing.unit());
        let mut data = [&self.rest, payload].concat();
        let stamped_byte = self.rest.len() + first_unit.unwrap_or(0);
        let stray = match first_unit {
            Some(_) => {
                self.doubts = None;
                stamped_byte % unit
            }
            None => self.stray_bytes(&data),
        };
        data.drain(..stray);
        self.rest = data.split_off(data.len() / unit * unit);

        let samples = |bytes| packing.samples_in(bytes) as i64;
        let lead = samples(stamped_byte.saturating_sub(stray));
        let leeway = if first_unit.is_some() { 0 } else { samples(payload.len()) };
        let stamp = stamp.map(|stamp| self.first_stamp(stamp, lead, leeway));
        if let Some((_, since)) = &mut self.count {
            *since += samples(data.len());
        }
        (data, stamp)
    }

    /// The timestamp of a frame's first sample. `stamp` is that of the sample `lead` after it, or of
    /// one up to `leeway` later still. Where the count fits that, it stands.
    fn first_stamp(&mut self, stamp: Stamp, lead: i64, leeway: i64) -> Stamp {
        let rate = i64::from(self.packing.format.rate);
        let moved = |(stamp, samples): (Stamp, i64)| {
            Stamp(stamp.0.wrapping_add_signed(samples * 90_000 / rate) % (1 << 33))
        };
        let told = (stamp, -lead);
        let fitting = -STAMP_ROUNDING..=Timestamp::from_ratio(leeway, rate) + STAMP_ROUNDING;
        let fits = |&count: &(Stamp, i64)| fitting.contains(&moved(told).since(moved(count)));
        moved(*self.count.insert(self.count.filter(fits).unwrap_or(told)))
    }

    /// How many bytes come before the first unit of `data`, judged by how it sounds. FFmpeg cuts
    /// packets inside groups, and out of step the lower bits of a group are taken for upper ones.
    fn stray_bytes(&mut self, data: &[u8]) -> usize {
        let (packing, unit) = (self.packing, self.packing.unit());
        let (Some(doubts), Some(length)) = (self.doubts, data.len().checked_sub(unit)) else {
            return 0;
        };
        let roughness = |start: usize| {
            let samples = packing.unpack(&data[start..][..length]);
            let later = samples.clone().skip(packing.format.channels);
            samples.zip(later).map(|(a, b)| (a - b).abs()).sum::<f32>()
        };
        let others = (1..unit).filter(|start| (8 * start).is_multiple_of(packing.instant_bits()));
        let best = others.map(|at| (at, roughness(at))).min_by(|a, b| a.1.total_cmp(&b.1));
        let (own, (start, other)) = (roughness(0), best.unwrap_or((0, f32::INFINITY)));
        let doubts = if own > CLEARLY_ROUGHER * other { doubts + 1 } else { 0 };
        self.doubts = (other <= CLEARLY_ROUGHER * own).then_some(doubts % MOST_DOUBTS);
        if doubts == MOST_DOUBTS { start } else { 0 }
    }
}
