//! The variable-length codes of Annex B of both standards, as `(code, length)`.

/// A code, right-aligned, and its length in bits.
pub(super) type Code = (u16, u8);

/// Table B.1, for increments 1 to 33, then stuffing and the escape.
#[rustfmt::skip]
pub(super) const ADDRESS_INCREMENT: [Code; 35] = [
    (1, 1), (3, 3), (2, 3), (3, 4), (2, 4), (3, 5), (2, 5), (7, 7), (6, 7), (11, 8), (10, 8),
    (9, 8), (8, 8), (7, 8), (6, 8), (23, 10), (22, 10), (21, 10), (20, 10), (19, 10), (18, 10),
    (35, 11), (34, 11), (33, 11), (32, 11), (31, 11), (30, 11), (29, 11), (28, 11), (27, 11),
    (26, 11), (25, 11), (24, 11), (15, 11), (8, 11),
];
pub(super) const STUFFING: u8 = 33;
pub(super) const ESCAPE: u8 = 34;

pub(super) const INTRA: u8 = 1;
pub(super) const PATTERN: u8 = 2;
pub(super) const BACKWARD: u8 = 4;
pub(super) const FORWARD: u8 = 8;
pub(super) const QUANT: u8 = 16;

/// Table B.2a. D pictures use its first code only.
pub(super) const I_TYPES: [(Code, u8); 2] = [((1, 1), INTRA), ((1, 2), QUANT | INTRA)];

/// Table B.2b.
pub(super) const P_TYPES: [(Code, u8); 7] = [
    ((1, 1), FORWARD | PATTERN),
    ((1, 2), PATTERN),
    ((1, 3), FORWARD),
    ((3, 5), INTRA),
    ((2, 5), QUANT | FORWARD | PATTERN),
    ((1, 5), QUANT | PATTERN),
    ((1, 6), QUANT | INTRA),
];

/// Table B.2c.
pub(super) const B_TYPES: [(Code, u8); 11] = [
    ((2, 2), FORWARD | BACKWARD),
    ((3, 2), FORWARD | BACKWARD | PATTERN),
    ((2, 3), BACKWARD),
    ((3, 3), BACKWARD | PATTERN),
    ((2, 4), FORWARD),
    ((3, 4), FORWARD | PATTERN),
    ((3, 5), INTRA),
    ((2, 5), QUANT | FORWARD | BACKWARD | PATTERN),
    ((3, 6), QUANT | FORWARD | PATTERN),
    ((2, 6), QUANT | BACKWARD | PATTERN),
    ((1, 6), QUANT | INTRA),
];

/// Table B.3, by pattern. MPEG-1 has no code for pattern 0, so that entry is MPEG-2's.
#[rustfmt::skip]
pub(super) const BLOCK_PATTERN: [Code; 64] = [
    (1, 9), (11, 5), (9, 5), (13, 6), (13, 4), (23, 7), (19, 7), (31, 8),
    (12, 4), (22, 7), (18, 7), (30, 8), (19, 5), (27, 8), (23, 8), (19, 8),
    (11, 4), (21, 7), (17, 7), (29, 8), (17, 5), (25, 8), (21, 8), (17, 8),
    (15, 6), (15, 8), (13, 8), (3, 9), (15, 5), (11, 8), (7, 8), (7, 9),
    (10, 4), (20, 7), (16, 7), (28, 8), (14, 6), (14, 8), (12, 8), (2, 9),
    (16, 5), (24, 8), (20, 8), (16, 8), (14, 5), (10, 8), (6, 8), (6, 9),
    (18, 5), (26, 8), (22, 8), (18, 8), (13, 5), (9, 8), (5, 8), (5, 9),
    (12, 5), (8, 8), (4, 8), (4, 9), (7, 3), (10, 5), (8, 5), (12, 6),
];

/// Table B.4, by magnitude. A sign bit follows all but the first.
#[rustfmt::skip]
pub(super) const MOTION: [Code; 17] = [
    (1, 1), (1, 2), (1, 3), (1, 4), (3, 6), (5, 7), (4, 7), (3, 7), (11, 9), (10, 9), (9, 9),
    (17, 10), (16, 10), (15, 10), (14, 10), (13, 10), (12, 10),
];

/// Table B.5a, by size. The last three are MPEG-2's.
#[rustfmt::skip]
pub(super) const DC_SIZE_LUMA: [Code; 12] = [
    (4, 3), (0, 2), (1, 2), (5, 3), (6, 3), (14, 4), (30, 5), (62, 6), (126, 7), (254, 8), (510, 9), (511, 9),
];

/// Table B.5b, likewise.
#[rustfmt::skip]
pub(super) const DC_SIZE_CHROMA: [Code; 12] = [
    (0, 2), (1, 2), (2, 2), (6, 3), (14, 4), (30, 5), (62, 6), (126, 7), (254, 8), (510, 9), (1022, 10), (1023, 10),
];

pub(super) const END_OF_BLOCK: Code = (2, 2);
pub(super) const COEFFICIENT_ESCAPE: Code = (1, 6);

/// Tables B.5c to B.5f: a row for each run, and in it a code for each level from 1. A sign bit
/// follows each.
#[rustfmt::skip]
pub(super) const COEFFICIENTS: [&[Code]; 32] = [
    &[
        (3, 2), (4, 4), (5, 5), (6, 7), (38, 8), (33, 8), (10, 10), (29, 12), (24, 12), (19, 12),
        (16, 12), (26, 13), (25, 13), (24, 13), (23, 13), (31, 14), (30, 14), (29, 14), (28, 14),
        (27, 14), (26, 14), (25, 14), (24, 14), (23, 14), (22, 14), (21, 14), (20, 14), (19, 14),
        (18, 14), (17, 14), (16, 14), (24, 15), (23, 15), (22, 15), (21, 15), (20, 15), (19, 15),
        (18, 15), (17, 15), (16, 15),
    ],
    &[
        (3, 3), (6, 6), (37, 8), (12, 10), (27, 12), (22, 13), (21, 13), (31, 15), (30, 15),
        (29, 15), (28, 15), (27, 15), (26, 15), (25, 15), (19, 16), (18, 16), (17, 16), (16, 16),
    ],
    &[(5, 4), (4, 7), (11, 10), (20, 12), (20, 13)],
    &[(7, 5), (36, 8), (28, 12), (19, 13)],
    &[(6, 5), (15, 10), (18, 12)],
    &[(7, 6), (9, 10), (18, 13)],
    &[(5, 6), (30, 12), (20, 16)],
    &[(4, 6), (21, 12)],
    &[(7, 7), (17, 12)],
    &[(5, 7), (17, 13)],
    &[(39, 8), (16, 13)],
    &[(35, 8), (26, 16)],
    &[(34, 8), (25, 16)],
    &[(32, 8), (24, 16)],
    &[(14, 10), (23, 16)],
    &[(13, 10), (22, 16)],
    &[(8, 10), (21, 16)],
    &[(31, 12)], &[(26, 12)], &[(25, 12)], &[(23, 12)], &[(22, 12)],
    &[(31, 13)], &[(30, 13)], &[(29, 13)], &[(28, 13)], &[(27, 13)],
    &[(31, 16)], &[(30, 16)], &[(29, 16)], &[(28, 16)], &[(27, 16)],
];

pub(super) const INTRA_END_OF_BLOCK: Code = (6, 4);

/// MPEG-2's table B-15, for intra blocks, in the same form. Its longer codes are those above.
#[rustfmt::skip]
pub(super) const INTRA_COEFFICIENTS: [&[Code]; 17] = [
    &[
        (2, 2), (6, 3), (7, 4), (28, 5), (29, 5), (5, 6), (4, 6), (123, 7), (124, 7), (35, 8), (34, 8),
        (250, 8), (251, 8), (254, 8), (255, 8),
    ],
    &[(2, 3), (6, 5), (121, 7), (39, 8), (32, 8)],
    &[(5, 5), (7, 7), (252, 8), (12, 10)],
    &[(7, 5), (38, 8)],
    &[(6, 6), (253, 8)],
    &[(7, 6), (4, 9)],
    &[(6, 7)], &[(4, 7)], &[(5, 7)], &[(120, 7)], &[(122, 7)], &[(33, 8)], &[(37, 8)], &[(36, 8)],
    &[(5, 9)], &[(7, 9)], &[(13, 10)],
];
