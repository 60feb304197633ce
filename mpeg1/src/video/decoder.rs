//! The picture layer: which frame a picture goes to, and which it is predicted from.

use acms_scale::Planes;
use arrayvec::ArrayVec;

use super::band::Band;
use super::frame::Frame;
use super::header::{PictureHeader, PictureType};
use super::macroblock::Frames;
use super::part::Part;
use super::picture::CodedPicture;
use super::sequence::{Sequence, VideoFormat};
use super::slice::Slices;
use super::tile::{Halves, Tile};
use crate::dsp::{Quantisers, Scale, Simd};

const MOST_PARTS: usize = 16;

/// Decodes pictures in coded order. It allocates only when the picture size changes.
///
/// For display order, show a B picture at once, and show [`reference`](Self::reference) after each
/// picture that [`ends_run`](CodedPicture::ends_run).
pub struct VideoDecoder {
    /// The older and the newer reference picture, and the last B picture.
    frames: [Frame; 3],
    last_was_b: bool,
    slices: SliceDecoder,
    halves: Halves,
    /// The last picture is to be shown from `halves`.
    last_is_half: bool,
}

struct SliceDecoder {
    simd: Simd,
    quantisers: Box<Quantisers>,
    /// Which macroblocks have been decoded.
    done: Vec<bool>,
}

/// How many parts a picture is cut into, and what has them decoded.
struct Sharing<'a> {
    count: usize,
    run: &'a mut dyn FnMut(&mut [Part<'_>]),
}

impl SliceDecoder {
    fn load_quantisers(&mut self, header: &PictureHeader, sequence: &Sequence) {
        let scale = match header.coding {
            Some(coding) if coding.has_non_linear_scale => Scale::NonLinear,
            Some(_) => Scale::Linear,
            None => Scale::Mpeg1,
        };
        self.quantisers.load(&sequence.matrices, scale, self.simd);
    }

    /// Decodes a frame picture or a field picture, and counts what was concealed. `references` holds
    /// the top fields, forward and backward, and then the bottom fields.
    fn decode(
        &mut self,
        (header, sequence): (PictureHeader, &Sequence),
        data: &[u8],
        target: &mut Frame,
        references: [&Frame; 4],
        sharing: &mut Sharing<'_>,
    ) {
        self.load_quantisers(&header, sequence);
        let (stride, parity) = (target.stride(), header.parity());
        let geometry = if parity.is_some() { target.geometry.field() } else { target.geometry };
        // Only damaged slices overlap. They are decoded again as one part, so that the last one wins.
        for count in [sharing.count, 1] {
            let samples = &mut target.samples_mut()[parity.unwrap_or(0) * stride..];
            let frames = Frames {
                geometry,
                target: Band::whole(samples, geometry),
                references: std::array::from_fn(|at| &references[at].samples()[at / 2 * stride..]),
            };
            let picture = (header, &sequence.format);
            let slices = Slices::all(picture, data, geometry, &self.quantisers, &mut self.done);
            let mut last = Part::new(self.simd, slices, frames);
            let mut parts: ArrayVec<_, MOST_PARTS> = (1..count)
                .map_while(|number| last.split_off(data.len() * number / count))
                .collect();
            parts.push(last);
            if parts.len() > 1 {
                (sharing.run)(&mut parts);
            }
            let outcomes = parts.iter_mut().map(Part::finish);
            let concealed: Option<usize> =
                outcomes.map(|outcome| (!outcome.overlaps).then_some(outcome.concealed)).sum();
            drop(parts);
            if let Some(concealed) = concealed {
                target.concealed += concealed;
                return;
            }
        }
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
        let (frames, halves) = Default::default();
        Self { frames, last_was_b: false, slices, halves, last_is_half: false }
    }

    /// Allocates for `format` now, so that the first pictures cost no more than later ones.
    pub fn reserve(&mut self, format: &VideoFormat) {
        self.frames.iter_mut().for_each(|frame| frame.prepare(format));
    }

    /// Decodes a picture, concealing any damage. Returns `None`, and changes nothing, if a picture
    /// that it is predicted from was not decoded.
    pub fn decode(&mut self, picture: &CodedPicture) -> Option<&Frame> {
        self.decode_in_parts(picture, 1, |_| {})
    }

    /// The same, with its slices cut into up to `count` parts of about equal size, and at most 16. A
    /// part starts where a slice starts a row. If there are several, `run` can
    /// [`decode`](Part::decode) them on as many threads.
    pub fn decode_in_parts(
        &mut self,
        picture: &CodedPicture,
        count: usize,
        mut run: impl FnMut(&mut [Part<'_>]),
    ) -> Option<&Frame> {
        self.decode_shared(
            picture,
            &mut Sharing { count: count.clamp(1, MOST_PARTS), run: &mut run },
        )
    }

    /// Like [`decode`](Self::decode), for less work where `tile` is at most a quarter as wide and as high as
    /// the picture. A B picture is then made only at half size, and is close to exact. References stay exact.
    ///
    /// Returns how many macroblocks were concealed. [`latest_planes`](Self::latest_planes) has the picture.
    pub fn decode_for_tile(&mut self, picture: &CodedPicture, tile: Tile) -> Option<usize> {
        let (Some(has_fields), simd) = (tile.takes_half(picture), self.slices.simd) else {
            return self.decode(picture).map(Frame::concealed_macroblocks);
        };
        if picture.kind() != PictureType::B {
            // Its half is worth making now only if B pictures will need it, as the last ones did.
            let is_among_b = self.last_was_b && self.last_is_half;
            let concealed = self.decode(picture)?.concealed_macroblocks();
            if is_among_b {
                self.halves.halve(simd, 1, &self.frames[1], has_fields);
            }
            self.last_is_half = is_among_b;
            return Some(concealed);
        }
        if !self.has_references(picture) {
            return None;
        }
        self.slices.load_quantisers(&picture.header, &picture.sequence);
        let references =
            ([&self.frames[0], &self.frames[1]], usize::from(picture.references[0].is_none()));
        (self.last_was_b, self.last_is_half) = (true, true);
        Some(self.halves.decode((simd, &self.slices.quantisers), picture, references, has_fields))
    }

    fn has_references(&self, picture: &CodedPicture) -> bool {
        let [older, newer, _] = &self.frames;
        let held =
            if picture.kind() == PictureType::B { [older.id, newer.id] } else { [newer.id, None] };
        let lacks = |(wanted, held): (&Option<u64>, _)| wanted.is_some() && *wanted != held;
        picture.decodable && !picture.references.iter().zip(held).any(lacks)
    }

    fn decode_shared(
        &mut self,
        picture: &CodedPicture,
        sharing: &mut Sharing<'_>,
    ) -> Option<&Frame> {
        if !self.has_references(picture) {
            return None;
        }
        let [older, newer, between] = &mut self.frames;
        let is_b = picture.kind() == PictureType::B;
        let (target, [forward, backward], spare) = if is_b {
            let forward = if picture.references[0].is_some() { &*older } else { &*newer };
            (between, [forward, &*newer], None)
        } else {
            std::mem::swap(older, newer);
            self.halves.references.swap(0, 1);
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
            sharing,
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
                    sharing,
                );
            }
            (Some(lone), None) => {
                target.double_field(lone);
                target.concealed += self.slices.done.len();
            }
            (None, _) => {}
        }
        (target.id, self.last_was_b, self.last_is_half) = (Some(picture.id), is_b, false);
        Some(target)
    }

    /// The picture that was decoded last, of any type, unless it was made only at half size.
    pub fn latest(&self) -> Option<&Frame> {
        if self.last_was_b {
            Some(&self.frames[2]).filter(|_| !self.last_is_half)
        } else {
            self.reference()
        }
    }

    /// The samples of the picture that was decoded last, at half size if that will do for its tile.
    pub fn latest_planes(&self) -> Option<Planes<'_>> {
        if !self.last_is_half {
            return self.latest().map(Frame::planes);
        }
        Some(
            if self.last_was_b { &self.halves.between } else { &self.halves.references[1] }
                .planes(),
        )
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
