//! The picture layer: which frame a picture goes to, and which it is predicted from.

use super::frame::Frame;
use super::header::{PictureType, VideoFormat};
use super::macroblock::Frames;
use super::picture::CodedPicture;
use super::slice::Slices;
use crate::dsp::{Quantisers, Simd};

/// Decodes pictures in coded order. It allocates only when the picture size changes.
///
/// For display order, show a B picture at once, and show [`reference`](Self::reference) after each
/// picture that [`ends_run`](CodedPicture::ends_run).
pub struct VideoDecoder {
    simd: Simd,
    /// The older and the newer reference picture, and the last B picture.
    frames: [Frame; 3],
    quantisers: Box<Quantisers>,
    done: Vec<bool>,
    last_was_b: bool,
}

impl VideoDecoder {
    /// A decoder that uses the best kernels for this CPU.
    pub fn new() -> Self {
        Self::with_simd(Simd::best())
    }

    /// A decoder that uses the given kernels. All give the same pictures.
    pub fn with_simd(simd: Simd) -> Self {
        Self {
            simd,
            frames: Default::default(),
            quantisers: Box::default(),
            done: Vec::new(),
            last_was_b: false,
        }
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
        let (target, references) = if is_b {
            let forward = if picture.references[0].is_some() { &*older } else { &*newer };
            (between, [forward, &*newer])
        } else {
            std::mem::swap(older, newer);
            older.prepare(picture.format());
            (newer, [&*older; 2])
        };
        target.prepare(picture.format());
        let geometry = target.geometry;
        self.quantisers.load(&picture.sequence.matrices, self.simd);
        self.done.clear();
        self.done.resize(geometry.columns * geometry.rows, false);
        target.concealed = self.simd.run(Slices {
            header: picture.header,
            data: &picture.data,
            quantisers: &self.quantisers,
            frames: Frames {
                geometry,
                target: target.samples_mut(),
                references: references.map(Frame::samples),
            },
            done: &mut self.done,
        });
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
