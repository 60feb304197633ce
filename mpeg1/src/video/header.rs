//! The picture header (11172-2, 2.4.2.5), and MPEG-2's extensions to it (13818-2, 6.2.3).

use super::sequence::{Matrices, load_matrices};
use super::start_code::{extensions, with_bits};
use crate::bits::Bits;

const MATRIX_EXTENSION: u8 = 3;
const CODING_EXTENSION: u8 = 8;

/// How a picture is coded.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum PictureType {
    /// Intra-coded: needs no other picture.
    I,
    /// Predicted from the I or P picture before it.
    P,
    /// Predicted from the I or P pictures on either side. Nothing needs it.
    B,
    /// Intra-coded with one value a block, for fast-forward.
    D,
}

/// How the motion vectors of one direction are coded.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct VectorCoding {
    /// 1 where vectors count whole pixels, else 0.
    pub full_pel: u32,
    /// `f_code` less one, across and down.
    pub residual_bits: [u32; 2],
}

/// What MPEG-2's picture coding extension says.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Coding {
    /// Bits beyond 8.
    pub dc_precision: u32,
    /// For a field picture: 0 for the top field, and 1 for the bottom.
    pub parity: Option<usize>,
    pub top_field_first: bool,
    /// Its macroblocks say whether they are predicted and transformed as fields.
    pub has_field_modes: bool,
    pub has_concealment_vectors: bool,
    pub has_non_linear_scale: bool,
    pub has_intra_table: bool,
    pub has_alternate_scan: bool,
    pub repeats_first_field: bool,
    pub is_progressive: bool,
}

impl Coding {
    /// Whether it is a frame whose macroblocks are all predicted and transformed whole.
    pub fn has_only_frame_modes(&self) -> bool {
        self.parity.is_none() && !self.has_field_modes
    }
}

#[derive(Debug, Clone, Copy)]
pub(super) struct PictureHeader {
    pub kind: PictureType,
    pub temporal_reference: u32,
    /// Forward, then backward.
    pub vectors: [VectorCoding; 2],
    /// MPEG-1 has none.
    pub coding: Option<Coding>,
}

impl PictureHeader {
    /// Parses the bytes after the start code.
    pub fn parse(body: &[u8]) -> Option<Self> {
        let mut header = with_bits(body.get(..5)?, Self::parse_fields)?;
        if let Some((CODING_EXTENSION, data)) = extensions(body).next() {
            with_bits(data, |bits| header.extend(bits));
        }
        Some(header)
    }

    /// The matrices after any that the picture with this `body` loads, if it does.
    pub fn matrices(body: &[u8], mut matrices: Matrices) -> Option<Matrices> {
        let (_, data) = extensions(body).find(|&(id, _)| id == MATRIX_EXTENSION)?;
        with_bits(data, |bits| {
            let _id = bits.read(4);
            load_matrices(bits, &mut matrices)
        });
        Some(matrices)
    }

    /// Which field it is, unless it is a frame.
    pub fn parity(&self) -> Option<usize> {
        self.coding?.parity
    }

    /// Whether `second` can be the other field of the same frame (13818-2, 6.1.1.4).
    pub fn pairs_with(&self, second: &Self) -> bool {
        let are_opposite = self.parity().zip(second.parity()).is_some_and(|(a, b)| a != b);
        are_opposite
            && (self.kind == second.kind
                || (self.kind, second.kind) == (PictureType::I, PictureType::P))
    }

    fn parse_fields(bits: &mut Bits<'_>) -> Option<Self> {
        let temporal_reference = bits.read(10);
        let (kind, directions) = match bits.read(3) {
            1 => (PictureType::I, 0),
            2 => (PictureType::P, 1),
            3 => (PictureType::B, 2),
            4 => (PictureType::D, 0),
            _ => return None,
        };
        let _vbv_delay = bits.read(16);
        let mut vectors = [VectorCoding::default(); 2];
        for coding in &mut vectors[..directions] {
            // Encoders write the forbidden f_code 0 for a direction that they do not use.
            *coding = VectorCoding {
                full_pel: bits.read(1),
                residual_bits: [bits.read(3).max(1) - 1; 2],
            };
        }
        Some(Self { kind, temporal_reference, vectors, coding: None })
    }

    fn extend(&mut self, bits: &mut Bits<'_>) {
        let _id = bits.read(4);
        let direction = |_| VectorCoding {
            full_pel: 0,
            residual_bits: [0; 2].map(|_| bits.read(4).clamp(1, 9) - 1),
        };
        let (vectors, dc_precision, structure) =
            ([0; 2].map(direction), bits.read(2), bits.read(2));
        if structure == 0 || self.kind == PictureType::D {
            return;
        }
        let (parity, mut flag) =
            ((structure < 3).then(|| structure as usize - 1), || bits.read(1) == 1);
        let mut coding = Coding {
            dc_precision,
            parity,
            top_field_first: flag(),
            has_field_modes: !flag() && parity.is_none(),
            has_concealment_vectors: flag(),
            has_non_linear_scale: flag(),
            has_intra_table: flag(),
            has_alternate_scan: flag(),
            repeats_first_field: flag() && parity.is_none(),
            is_progressive: false,
        };
        let _chroma_420_type = flag();
        coding.is_progressive = flag() && parity.is_none();
        (self.vectors, self.coding) = (vectors, Some(coding));
    }
}
