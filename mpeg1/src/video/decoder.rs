//! The picture layer: which frame a picture goes to, and which it is predicted from.

use super::frame::Frame;
use super::header::{PictureHeader, PictureType};
use super::macroblock::Frames;
use super::picture::CodedPicture;
use super::sequence::{Sequence, VideoFormat};
use super::slice::Slices;
use crate::dsp::{Quantisers, Scale, Simd};

/// Decodes pictures in coded order. It allocates only when the picture size changes.
///
/// For display order, show a B picture at once, and show [`reference`](Self::reference) after each
/// picture that [`ends_run`](CodedPicture::ends_run).
pub struct VideoDecoder {
    /// The older and the newer reference picture, and the last B picture.
    frames: [Frame; 3],
    last_was_b: bool,
    slices: SliceDecoder,
}

struct SliceDecoder {
    simd: Simd,
    quantisers: Box<Quantisers>,
    done: Vec<bool>,
}

impl SliceDecoder {
    /// Decodes a frame picture or a field picture, and counts what was concealed. `references` holds
    /// the top fields, forward and backward, and then the bottom fields.
    fn decode(
        &mut self,
        (header, sequence): (PictureHeader, &Sequence),
        data: &[u8],
        target: &mut Frame,
        references: [&Frame; 4],
    ) {
        let Self { simd, quantisers, done } = self;
        let scale = match header.coding {
            Some(coding) if coding.has_non_linear_scale => Scale::NonLinear,
            Some(_) => Scale::Linear,
            None => Scale::Mpeg1,
        };
        quantisers.load(&sequence.matrices, scale, *simd);
        let (stride, parity) = (target.stride(), header.parity());
        let geometry = if parity.is_some() { target.geometry.field() } else { target.geometry };
        done.clear();
        done.resize(geometry.columns * geometry.rows, false);
        let frames = Frames {
            geometry,
            target: &mut target.samples_mut()[parity.unwrap_or(0) * stride..],
            references: std::array::from_fn(|at| &references[at].samples()[at / 2 * stride..]),
        };
        let is_tall = sequence.format.height > 2800;
        target.concealed += if header.coding.is_some() {
            simd.run(Slices::<true> { header, is_tall, data, quantisers, frames, done })
        } else {
            simd.run(Slices::<false> { header, is_tall, data, quantisers, frames, done })
        };
    }
}

impl VideoDecoder {
    /// A decoder that uses the best kernels for this CPU.
    pub fn new() -> Self {
        Self::with_simd(Simd::best())
    }

    /// A decoder that uses the given kernels. All give the same pictures.
    pub fn with_simd(simd: Simd) -> Self {
        let slices = SliceDecoder { simd, quantisers: Box::default(), done: Vec::new() };
        Self { frames: Default::default(), last_was_b: false, slices }
    }

    /// Allocates for `format` now, so that the first pictures cost no more than later ones.
    pub fn reserve(&mut self, format: &VideoFormat) {
        self.frames.iter_mut().for_each(|frame| frame.prepare(format));
    }

    /// Decodes a picture, concealing any damage. Returns `None`, and changes nothing, if a picture
    /// that it is predicted from was not decoded.
    pub fn decode(&mut self, picture: &CodedPicture) -> Option<&Frame> {
        let [older, newer, between] = &mut self.frames;
        let is_b = picture.kind() == PictureType::B;
        let held = if is_b { [older.id, newer.id] } else { [newer.id, None] };
        let lacks = |(wanted, held): (&Option<u64>, _)| wanted.is_some() && *wanted != held;
        if !picture.decodable || picture.references.iter().zip(held).any(lacks) {
            return None;
        }
        let (target, [forward, backward], spare) = if is_b {
            let forward = if picture.references[0].is_some() { &*older } else { &*newer };
            (between, [forward, &*newer], None)
        } else {
            std::mem::swap(older, newer);
            older.prepare(picture.format());
            (newer, [&*older; 2], Some(between))
        };
        target.prepare(picture.format());
        (target.concealed, target.is_interlaced) = (0, picture.is_interlaced());
        let mut references = [forward, backward, forward, backward];
        let end = picture.second_field.as_ref().map_or(picture.data.len(), |second| second.start);
        self.slices.decode(
            (picture.header, &picture.sequence),
            &picture.data[..end],
            target,
            references,
        );
        match (picture.header.parity(), &picture.second_field) {
            (Some(first), Some(second)) => {
                // A P field is also predicted from the first field, which is copied to be read.
                if let Some(spare) = spare.filter(|_| second.header.kind == PictureType::P) {
                    spare.prepare(picture.format());
                    spare.copy_field(target, first);
                    references[2 * first] = spare;
                }
                self.slices.decode(
                    (second.header, &second.sequence),
                    &picture.data[end..],
                    target,
                    references,
                );
            }
            (Some(lone), None) => {
                target.double_field(lone);
                target.concealed += self.slices.done.len();
            }
            (None, _) => {}
        }
        (target.id, self.last_was_b) = (Some(picture.id), is_b);
        Some(target)
    }

    /// The picture that was decoded last, of any type.
    pub fn latest(&self) -> Option<&Frame> {
        if self.last_was_b { Some(&self.frames[2]) } else { self.reference() }
    }

    /// The I, P or D picture that was decoded last.
    pub fn reference(&self) -> Option<&Frame> {
        Some(&self.frames[1]).filter(|frame| frame.id.is_some())
    }
}

impl Default for VideoDecoder {
    fn default() -> Self {
        Self::new()
    }
}
