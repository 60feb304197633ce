//! Macroblock modes and motion vectors (6.2.5, 7.6.3): from their codes to where each part of
//! a macroblock is predicted from.

use super::codes::{BACKWARD, FORWARD};
use super::header::{Coding, VectorCoding};
use super::macroblock::{Frames, Place, Prediction, Source, Split};
use super::motion::Vector;
use crate::bits::Bits;

/// How a macroblock is predicted, whether the picture is a frame or a field.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub(super) enum MotionType {
    /// One vector for all of it.
    #[default]
    Whole,
    /// One for each field in a frame picture, and for each 16x8 half in a field picture.
    Split,
    DualPrime,
}

/// All that a macroblock's header says.
#[derive(Default)]
pub(super) struct Macroblock {
    /// Its type.
    pub mode: u8,
    /// Which of its blocks are coded.
    pub pattern: u8,
    /// Without field modes, by direction.
    pub vectors: [Vector; 2],
    /// MPEG-2's.
    pub coding: Coding,
    /// With field modes.
    pub motion: Motion,
    pub blocks: Split,
}

impl Macroblock {
    /// The first or only one in a direction.
    #[inline(always)]
    pub fn vector<const FIELD_MODES: bool>(&self, direction: usize) -> Vector {
        if FIELD_MODES { self.motion.vectors[direction][0] } else { self.vectors[direction] }
    }

    /// If it is predicted whole.
    #[inline(always)]
    pub fn source<'a, const FIELD_MODES: bool>(
        &self,
        frames: &Frames<'a>,
        place: Place,
        direction: usize,
    ) -> Source<'a> {
        let field = if FIELD_MODES { self.motion.first_field(direction) } else { 0 };
        frames.source(direction + 2 * field, place, self.vector::<FIELD_MODES>(direction))
    }
}

/// A macroblock's vectors, which also predict those of the next.
#[derive(Clone, Copy, Default)]
pub(super) struct Motion {
    pub kind: MotionType,
    /// By direction, then by part. In a frame picture they count the frame's rows.
    pub vectors: [[Vector; 2]; 2],
    /// The parity of the field that each points into.
    fields: [[usize; 2]; 2],
    /// Dual prime's correction to the vector into the other field.
    differential: Vector,
}

impl Motion {
    /// One vector a direction, into the field of the picture's own parity if it is a field.
    #[inline(always)]
    pub fn make_whole(&mut self, coding: &Coding) {
        (self.kind, self.fields) = (MotionType::Whole, [[coding.parity.unwrap_or(0); 2]; 2]);
    }

    /// Reads `frame_motion_type` or `field_motion_type`, where there is one.
    #[inline(always)]
    pub fn read_type(&mut self, bits: &mut Bits<'_>, coding: &Coding) -> Option<()> {
        let is_field = coding.parity.is_some();
        self.kind = match if is_field || coding.has_field_modes { bits.take(2) } else { 2 } {
            0 => return None,
            3 => MotionType::DualPrime,
            code if (code == 1) == is_field => MotionType::Whole,
            _ => MotionType::Split,
        };
        Some(())
    }

    #[inline(always)]
    pub fn read_vectors(
        &mut self,
        bits: &mut Bits<'_>,
        direction: usize,
        ranges: VectorCoding,
        coding: &Coding,
    ) -> Option<()> {
        let (vectors, fields) = (&mut self.vectors[direction], &mut self.fields[direction]);
        // A field's vector counts every other row of a frame.
        let halving = u32::from(coding.parity.is_none());
        bits.refill();
        match self.kind {
            MotionType::Whole => {
                fields[0] = bits.take(1 - halving) as usize;
                vectors[0].update(bits, ranges)?;
                vectors[1] = vectors[0];
            }
            MotionType::Split => {
                for (vector, field) in vectors.iter_mut().zip(fields) {
                    *field = bits.take(1) as usize;
                    vector.y >>= halving;
                    vector.update(bits, ranges)?;
                    vector.y <<= halving;
                    bits.refill();
                }
            }
            MotionType::DualPrime => {
                vectors[0].y >>= halving;
                self.differential = vectors[0].update_dual_prime(bits, ranges)?;
                vectors[0].y <<= halving;
                vectors[1] = vectors[0];
            }
        }
        Some(())
    }

    /// The parity of the field that the first vector of a direction points into.
    #[inline(always)]
    pub fn first_field(&self, direction: usize) -> usize {
        self.fields[direction][0]
    }

    /// For a macroblock of type `Split`.
    #[inline(always)]
    pub fn part<'a>(
        &self,
        frames: &Frames<'a>,
        place: Place,
        (direction, part): (usize, usize),
        coding: &Coding,
    ) -> Source<'a> {
        let (field, vector) = (self.fields[direction][part], self.vectors[direction][part]);
        frames.part_source(
            direction + 2 * field,
            place,
            (split_of(coding), part),
            in_field_rows(vector, coding),
        )
    }

    /// For one that is not predicted whole. `mode` has its directions.
    #[inline(always)]
    pub fn parts<'a>(
        &self,
        frames: &Frames<'a>,
        place: Place,
        mode: u8,
        coding: &Coding,
    ) -> Prediction<'a> {
        let split = split_of(coding);
        if self.kind == MotionType::DualPrime {
            return self.dual_prime(
                frames,
                place,
                split,
                in_field_rows(self.vectors[0][0], coding),
                coding,
            );
        }
        let first = usize::from(mode & FORWARD == 0);
        let part =
            |direction: usize, part: usize| self.part(frames, place, (direction, part), coding);
        let has_both = mode & (FORWARD | BACKWARD) == FORWARD | BACKWARD;
        let second = if has_both { Some([part(1, 0), part(1, 1)]) } else { None };
        Prediction { split, first: [part(first, 0), part(first, 1)], second }
    }

    /// Each field is the average of predictions from both fields of the reference (7.6.3.6).
    fn dual_prime<'a>(
        &self,
        frames: &Frames<'a>,
        place: Place,
        split: Split,
        vector: Vector,
        coding: &Coding,
    ) -> Prediction<'a> {
        let parity_of = |part: usize| coding.parity.unwrap_or(part);
        let same = |part| frames.part_source(2 * parity_of(part), place, (split, part), vector);
        let opposite = |part| {
            let is_top = parity_of(part) == 0;
            // In field periods. The field of the same parity is two away.
            let distance =
                if coding.parity.is_some() || is_top == coding.top_field_first { 1 } else { 3 };
            let scaled = |component: i32| (component * distance + i32::from(component > 0)) >> 1;
            let x = scaled(vector.x) + self.differential.x;
            let y = scaled(vector.y) + self.differential.y + if is_top { -1 } else { 1 };
            frames.part_source(2 * (1 - parity_of(part)), place, (split, part), Vector { x, y })
        };
        Prediction { split, first: [0, 1].map(same), second: Some([0, 1].map(opposite)) }
    }
}

#[inline(always)]
fn split_of(coding: &Coding) -> Split {
    if coding.parity.is_some() { Split::Halves } else { Split::Fields }
}

#[inline(always)]
fn in_field_rows(vector: Vector, coding: &Coding) -> Vector {
    Vector { y: vector.y >> u32::from(coding.parity.is_none()), ..vector }
}
