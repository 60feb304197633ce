//! Writes random but legal MPEG-2 streams bit by bit, with the modes that encoders seldom use.

use super::writer::Writer;

pub const SIZE: (usize, usize) = (96, 128);
const COLUMNS: u32 = 6;

/// How a macroblock is predicted.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Mode {
    /// From a frame, or in a field picture from a field.
    Whole,
    /// Each field apart, or in a field picture each 16x8 half.
    Split,
    DualPrime,
}

#[derive(Debug, Clone, Copy)]
pub struct Recipe {
    pub has_field_pictures: bool,
    /// Frames have `frame_pred_frame_dct`, so their macroblocks do not say how they are coded.
    pub has_only_frame_modes: bool,
    pub top_field_first: bool,
    pub modes: &'static [Mode],
    /// The second field of each I frame is a P field.
    pub has_mixed_key: bool,
    /// Pictures choose among scans, tables, scales, DC precisions, matrices and concealment vectors.
    pub varies_coding: bool,
    /// Every other frame repeats a field.
    pub is_pulled_down: bool,
    pub groups: u32,
}

impl Recipe {
    pub const FRAMES: Self = Self {
        has_field_pictures: false,
        has_only_frame_modes: false,
        top_field_first: true,
        modes: &[Mode::Whole, Mode::Split],
        has_mixed_key: false,
        varies_coding: false,
        is_pulled_down: false,
        groups: 2,
    };
    pub const FIELDS: Self = Self { has_field_pictures: true, ..Self::FRAMES };

    pub fn write(self, seed: u64) -> Vec<u8> {
        let mut stream = Stream {
            recipe: self,
            seed,
            out: Writer::default(),
            picture: Picture::default(),
            predictors: Default::default(),
            dc: [0; 3],
        };
        // Dual prime may not have B pictures between its picture and the reference.
        let order: &[_] = if self.modes.contains(&Mode::DualPrime) {
            &[(1, 0), (2, 1), (2, 2), (2, 3)]
        } else {
            &[(1, 0), (2, 3), (3, 1), (3, 2), (2, 5), (3, 4)]
        };
        for _ in 0..self.groups {
            stream.sequence();
            order.iter().for_each(|&(kind, number)| stream.frame(kind, number));
        }
        stream.out.bytes()
    }
}

#[derive(Default, Clone, Copy)]
struct Picture {
    kind: u32,
    parity: Option<u32>,
    /// It is a P field that may use only the I field before it.
    follows_key_field: bool,
    dc_precision: u32,
    has_concealment: bool,
    has_intra_table: bool,
}

struct Stream {
    recipe: Recipe,
    seed: u64,
    out: Writer,
    picture: Picture,
    /// By direction, part and axis.
    predictors: [[[i32; 2]; 2]; 2],
    dc: [i32; 3],
}

const MOTION_CODES: [&str; 9] =
    ["1", "01", "001", "0001", "000011", "0000101", "0000100", "0000011", "000001011"];
const DC_SIZES: [[&str; 12]; 2] = [
    [
        "100",
        "00",
        "01",
        "101",
        "110",
        "1110",
        "11110",
        "111110",
        "1111110",
        "11111110",
        "111111110",
        "111111111",
    ],
    [
        "00",
        "01",
        "10",
        "110",
        "1110",
        "11110",
        "111110",
        "1111110",
        "11111110",
        "111111110",
        "1111111110",
        "1111111111",
    ],
];
/// How many blocks some patterns have, and their codes.
const PATTERNS: [(usize, &str); 6] =
    [(4, "111"), (1, "1101"), (1, "1010"), (1, "01011"), (6, "001100"), (2, "10000")];

impl Stream {
    fn below(&mut self, limit: u32) -> u32 {
        self.seed = self
            .seed
            .wrapping_mul(6_364_136_223_846_793_005)
            .wrapping_add(1_442_695_040_888_963_407);
        (self.seed >> 33) as u32 % limit
    }

    fn within(&mut self, reach: i32) -> i32 {
        self.below(2 * reach as u32 + 1) as i32 - reach
    }

    fn put_random(&mut self, limit: u32, length: u32) -> u32 {
        let value = self.below(limit);
        self.out.put(value, length);
        value
    }

    fn sequence(&mut self) {
        self.out.sequence(SIZE.0 as u32, SIZE.1 as u32, 4);
        self.out
            .start_code(0xb5)
            .code("0001 0100 1000 0 01 00 00")
            .put(1, 13)
            .put(0, 16)
            .group(true, false);
    }

    fn frame(&mut self, kind: u32, number: u32) {
        if !self.recipe.has_field_pictures {
            return self.picture(Picture { kind, ..Picture::default() }, number);
        }
        let first = u32::from(!self.recipe.top_field_first);
        self.picture(Picture { kind, parity: Some(first), ..Picture::default() }, number);
        let follows_key_field = kind == 1 && self.recipe.has_mixed_key;
        let kind = kind + u32::from(follows_key_field);
        self.picture(
            Picture { kind, parity: Some(1 - first), follows_key_field, ..Picture::default() },
            number,
        );
    }

    fn picture(&mut self, mut picture: Picture, number: u32) {
        let Recipe { top_field_first, varies_coding, is_pulled_down, .. } = self.recipe;
        let (choices, is_frame) = (1 + u32::from(varies_coding), picture.parity.is_none());
        self.out.start_code(0).put(number, 10).put(picture.kind, 3).put(0xffff, 16);
        self.out.code(&"0111".repeat(picture.kind as usize - 1)).code("0");
        self.out.start_code(0xb5).code("1000 0010 0011 0010 0011");
        picture.dc_precision = self.put_random(choices * choices, 2);
        self.out
            .put(picture.parity.map_or(3, |parity| parity + 1), 2)
            .put((top_field_first && is_frame).into(), 1)
            .put(self.recipe.has_only_frame_modes.into(), 1);
        picture.has_concealment = self.put_random(choices, 1) == 1;
        let _is_non_linear = self.put_random(choices, 1);
        picture.has_intra_table = self.put_random(choices, 1) == 1;
        let _has_alternate_scan = self.put_random(choices, 1);
        self.out
            .put((is_pulled_down && number % 2 == 1).into(), 1)
            .put(if is_pulled_down { 6 } else { 0 }, 3);
        if varies_coding && self.below(3) == 0 {
            self.out.start_code(0xb5).code("0011");
            for _matrix in 0..2 {
                let is_loaded = self.put_random(2, 1) == 1;
                for place in (0..64).filter(|_| is_loaded) {
                    let weight = if place == 0 { 8 } else { 8 + self.below(30) };
                    self.out.put(weight, 8);
                }
            }
            self.out.code("00");
        }
        self.picture = picture;
        let rows = SIZE.1 as u32 / if is_frame { 16 } else { 32 };
        (0..rows).for_each(|row| self.slice(row, row > 0 && row + 1 < rows));
    }

    fn slice(&mut self, row: u32, is_inner_row: bool) {
        let scale = 1 + self.below(12);
        self.out.slice(row, scale);
        (self.predictors, self.dc) = (Default::default(), [128 << self.picture.dc_precision; 3]);
        let (mut skipped, mut was_intra) = (0, true);
        for column in 0..COLUMNS {
            // Vectors at the edge are zero, so that none leaves the picture.
            let is_inner = is_inner_row && column > 0 && column + 1 < COLUMNS;
            let may_skip =
                is_inner && self.picture.kind > 1 && !was_intra && !self.picture.follows_key_field;
            if may_skip && self.below(5) == 0 {
                skipped += 1;
                self.predictors =
                    if self.picture.kind == 2 { Default::default() } else { self.predictors };
                continue;
            }
            self.out.code(["1", "011", "010", "0011", "0010"][std::mem::take(&mut skipped)]);
            was_intra = self.picture.kind == 1 || self.below(8) == 0;
            if was_intra { self.intra() } else { self.predicted(is_inner) }
        }
    }

    fn has_dct_type(&self) -> bool {
        self.picture.parity.is_none() && !self.recipe.has_only_frame_modes
    }

    fn intra(&mut self) {
        self.out.code(if self.picture.kind == 1 { "1" } else { "00011" });
        self.put_random(2, self.has_dct_type().into());
        if self.picture.has_concealment {
            self.vectors(0, Mode::Whole, 3);
            self.out.code("1");
        } else {
            self.predictors = Default::default();
        }
        for block in 0..6usize {
            let (component, precision) = (block.saturating_sub(3), self.picture.dc_precision);
            let value = (128 << precision) + self.within(70 << precision);
            let change = value - std::mem::replace(&mut self.dc[component], value);
            let size = 32 - change.unsigned_abs().leading_zeros();
            self.out
                .code(DC_SIZES[component.min(1)][size as usize])
                .put((change + if change < 0 { (1 << size) - 1 } else { 0 }) as u32, size);
            let count = self.below(5);
            self.coefficients(count, if self.picture.has_intra_table { "0110" } else { "10" });
        }
    }

    fn predicted(&mut self, is_inner: bool) {
        let (is_frame, is_coded) = (self.picture.parity.is_none(), self.below(3) > 0);
        let modes = self.recipe.modes;
        let mode = modes[self.below(modes.len() as u32) as usize];
        let is_allowed = is_inner && !(mode == Mode::DualPrime && self.picture.follows_key_field);
        let (mode, reach) = if is_allowed { (mode, 8) } else { (Mode::Whole, 0) };
        let has_no_vector = is_coded && !self.picture.follows_key_field && self.below(6) == 0;
        let (directions, codes): (&[usize], _) = match (self.picture.kind, self.below(3)) {
            (2, _) if has_no_vector => (&[], ["", "01"]),
            (2, _) => (&[0], ["001", "1"]),
            (_, 0) => (&[0], ["0010", "0011"]),
            (_, 1) => (&[1], ["010", "011"]),
            _ => (&[0, 1], ["10", "11"]),
        };
        self.out.code(codes[usize::from(is_coded)]);
        match mode {
            _ if directions.is_empty() => self.predictors = Default::default(),
            _ if self.recipe.has_only_frame_modes => {}
            Mode::DualPrime => _ = self.out.code("11"),
            _ => _ = self.out.code(if (mode == Mode::Whole) == is_frame { "10" } else { "01" }),
        }
        self.put_random(2, (self.has_dct_type() && is_coded).into());
        directions.iter().for_each(|&direction| self.vectors(direction, mode, reach));
        self.dc = [128 << self.picture.dc_precision; 3];
        if is_coded {
            let (blocks, code) = PATTERNS[self.below(6) as usize];
            self.out.code(code);
            for _ in 0..blocks {
                let count = 1 + self.below(3);
                self.coefficients(count, "10");
            }
        }
    }

    fn vectors(&mut self, direction: usize, mode: Mode, reach: i32) {
        let Picture { parity, follows_key_field, .. } = self.picture;
        for part in 0..1 + usize::from(mode == Mode::Split) {
            match parity {
                _ if mode == Mode::DualPrime || (mode == Mode::Whole && parity.is_none()) => {}
                Some(own) if follows_key_field => _ = self.out.put(1 - own, 1),
                _ => _ = self.put_random(2, 1),
            }
            for axis in 0..2 {
                let (value, halving) = (
                    self.within(reach),
                    u32::from(axis == 1 && parity.is_none() && mode != Mode::Whole),
                );
                let change = value
                    - (std::mem::replace(
                        &mut self.predictors[direction][part][axis],
                        value << halving,
                    ) >> halving);
                let (residual_bits, size) = (1 + axis as u32, change.unsigned_abs());
                self.out.code(MOTION_CODES[size.div_ceil(1 << residual_bits) as usize]);
                if change != 0 {
                    self.out.put((change < 0).into(), 1).put(size - 1, residual_bits);
                }
                if mode == Mode::DualPrime {
                    let differential = ["0", "10", "11"][self.below(3) as usize];
                    self.out.code(differential);
                }
            }
        }
        if mode != Mode::Split {
            self.predictors[direction][1] = self.predictors[direction][0];
        }
    }

    /// As escapes, which are the same in both tables.
    fn coefficients(&mut self, count: u32, end: &str) {
        for _ in 0..count {
            let (limit, level) = ([1, 3, 15][self.below(3) as usize], self.within(4) | 1);
            self.out.code("000001");
            self.put_random(limit, 6);
            self.out.put(level as u32, 12);
        }
        self.out.code(end);
    }
}
