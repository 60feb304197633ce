//! The standards' tables, other than their codes.

/// For each position of the scan, the coefficient's place in the block, row by row (2.4.4.1).
#[rustfmt::skip]
pub(crate) const ZIGZAG: [u8; 64] = [
     0,  1,  8, 16,  9,  2,  3, 10, 17, 24, 32, 25, 18, 11,  4,  5,
    12, 19, 26, 33, 40, 48, 41, 34, 27, 20, 13,  6,  7, 14, 21, 28,
    35, 42, 49, 56, 57, 50, 43, 36, 29, 22, 15, 23, 30, 37, 44, 51,
    58, 59, 52, 45, 38, 31, 39, 46, 53, 60, 61, 54, 47, 55, 62, 63,
];

#[rustfmt::skip]
pub(super) const DEFAULT_INTRA_MATRIX: [u8; 64] = [
     8, 16, 19, 22, 26, 27, 29, 34,
    16, 16, 22, 24, 27, 29, 34, 37,
    19, 22, 26, 27, 29, 34, 34, 38,
    22, 22, 26, 27, 29, 34, 37, 40,
    22, 26, 27, 29, 32, 35, 40, 48,
    26, 27, 29, 32, 35, 40, 48, 58,
    26, 27, 29, 34, 38, 46, 56, 69,
    27, 29, 35, 38, 46, 56, 69, 83,
];

/// Pictures in so many seconds, by code. Code 9 is Xing's and 10 to 13 are libmpeg3's. The rest of
/// the codes that the standard forbids play at 25.
#[rustfmt::skip]
pub(super) const PICTURE_RATES: [(u32, u32); 16] = [
    (25, 1), (24000, 1001), (24, 1), (25, 1), (30000, 1001), (30, 1), (50, 1), (60000, 1001),
    (60, 1), (15, 1), (5, 1), (10, 1), (12, 1), (15, 1), (25, 1), (25, 1),
];

/// A pixel's height when its width is 10000, by code. The two forbidden codes are square.
pub(super) const PIXEL_HEIGHTS: [u32; 16] = [
    10000, 10000, 6735, 7031, 7615, 8055, 8437, 8935, 9157, 9815, 10255, 10695, 10950, 11575,
    12015, 10000,
];

/// Each position's place in the block, in MPEG-2's alternate scan (figure 7-3).
#[rustfmt::skip]
pub(crate) const ALTERNATE_SCAN: [u8; 64] = [
     0,  8, 16, 24,  1,  9,  2, 10, 17, 25, 32, 40, 48, 56, 57, 49,
    41, 33, 26, 18,  3, 11,  4, 12, 19, 27, 34, 42, 50, 58, 35, 43,
    51, 59, 20, 28,  5, 13,  6, 14, 21, 29, 36, 44, 52, 60, 37, 45,
    53, 61, 22, 30,  7, 15, 23, 31, 38, 46, 54, 62, 39, 47, 55, 63,
];

/// MPEG-2's quantiser scale by its code, where `q_scale_type` is 1 (table 7-6).
#[rustfmt::skip]
pub(crate) const NON_LINEAR_SCALE: [u16; 32] = [
     0,  1,  2,  3,  4,  5,  6,  7,  8, 10, 12, 14, 16, 18,  20,  22,
    24, 28, 32, 36, 40, 44, 48, 52, 56, 64, 72, 80, 88, 96, 104, 112,
];
