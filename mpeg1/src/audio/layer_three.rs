//! Layer III, by `nanomp3-core`, which is given only frames that it can take.
//!
//! A panic ends the player, so its causes are kept from the decoder instead of being caught.
//!
//! Symphonia 0.6.1 would not do: it refuses free format and joint stereo whose channels differ in block type,
//! and turns mixed blocks into loud noise.

use nanomp3_core::{DecodeError, Decoder};

use super::LOUDEST;
use super::header::Header;

#[derive(Default)]
pub(super) struct LayerThree {
    decoder: Decoder,
    /// The last frame and its length without padding, if the decoder expects more like it.
    previous: Option<(Header, usize)>,
    /// Bytes of main data since the decoder started afresh.
    main_data: usize,
    /// The frame as the decoder sees it.
    frame: Vec<u8>,
}

impl LayerThree {
    /// Writes the frame's samples, channels interleaved, or silence if it is damaged.
    pub fn decode(&mut self, header: &Header, frame: &[u8], out: &mut [f32]) {
        let count = header.samples() * header.format.channels;
        let is_decoded = self.try_decode(header, frame, out).is_some();
        if !is_decoded || !out[..count].iter().all(|sample| sample.abs() <= LOUDEST) {
            out[..count].fill(0.0);
        }
    }

    fn try_decode(&mut self, header: &Header, frame: &[u8], out: &mut [f32]) -> Option<()> {
        let length = frame.len() - header.padding;
        let is_in_step = self.previous.take().is_some_and(|(previous, previous_length)| {
            previous.matches(header) && (!header.is_free_format() || previous_length == length)
        });
        if !is_in_step {
            self.restart(header, frame, out)?;
        }

        self.frame.clear();
        self.frame.extend_from_slice(frame);
        // The decoder would obey the mode extension in every mode, not only in joint stereo.
        if frame[3] >> 6 != 1 {
            self.frame[3] &= !0x30;
        }
        let start = if header.has_checksum { 6 } else { 4 };
        let end = start + header.side_information_length();
        let side = &mut SideInformation { header, bytes: self.frame.get_mut(start..end)? };
        if side.main_data_begin() > self.main_data || side.has_mixed_block_at_8_khz() {
            side.clear_granules();
        }
        self.main_data = self.main_data.saturating_add(frame.len() - end);

        let result = self.decoder.decode(&self.frame, out).1;
        if matches!(result, Ok(_) | Err(DecodeError::ReservoirUnavailable(_))) {
            self.previous = Some((*header, length));
        }
        result.ok().map(drop)
    }

    /// The decoder learns a free-format length from the distance between three headers. It gets
    /// blank frames for that, since in real ones it could find a frame that nothing has checked.
    fn restart(&mut self, header: &Header, frame: &[u8], out: &mut [f32]) -> Option<()> {
        (self.decoder, self.main_data) = (Decoder::new(), 0);
        if header.is_free_format() {
            self.frame.clear();
            self.frame.resize(3 * frame.len(), 0);
            for blank in self.frame.chunks_exact_mut(frame.len()) {
                blank[..4].copy_from_slice(&frame[..4]);
            }
            self.decoder.decode(&self.frame, out).1.ok()?;
        }
        Some(())
    }
}

/// The fields between the header and the main data (2.4.1.7).
struct SideInformation<'a> {
    header: &'a Header,
    bytes: &'a mut [u8],
}

impl SideInformation<'_> {
    fn field(&self, start: usize, length: usize) -> usize {
        let bit = |at: usize| usize::from(self.bytes[at / 8] >> (7 - at % 8) & 1);
        (start..start + length).fold(0, |value, at| value << 1 | bit(at))
    }

    fn main_data_begin_bits(&self) -> usize {
        if self.header.samples() == 1152 { 9 } else { 8 }
    }

    /// How many bytes of earlier frames' main data this frame reaches back for.
    fn main_data_begin(&self) -> usize {
        self.field(0, self.main_data_begin_bits())
    }

    /// The decoder's bands for such a block run past the 576 lines, and it panics.
    fn has_mixed_block_at_8_khz(&self) -> bool {
        const CHANNEL_BITS: usize = 63;
        const WINDOW_SWITCHING_FLAG: usize = 38;
        // That flag, `block_type` 2 and `mixed_block_flag`.
        const MIXED: usize = 0b1101;
        let format = self.header.format;
        // Each channel has a private bit.
        let first = self.main_data_begin_bits() + format.channels + WINDOW_SWITCHING_FLAG;
        let is_mixed = |channel| self.field(first + channel * CHANNEL_BITS, 4) == MIXED;
        format.rate == 8000 && (0..format.channels).any(is_mixed)
    }

    /// Makes the frame silent. Its main data still reaches the reservoir, for the frames after it.
    fn clear_granules(&mut self) {
        self.bytes[1] &= if self.main_data_begin_bits() == 9 { 0x80 } else { 0 };
        self.bytes[2..].fill(0);
    }
}
