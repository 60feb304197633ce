//! The kernels in plain Rust, which the tests hold the vectors against.

use super::idct::{COLUMN_SHIFT, ROW_SHIFT, basis, column_bias};
use super::{Block, Kernels, Quantiser};

#[derive(Clone, Copy)]
pub(super) struct Reference;

type Square = [[i16; 8]; 8];

/// Eight one-dimensional transforms side by side, from the first `USED` rows of `input`.
fn pass<const USED: usize, const SHIFT: i32>(input: &Square, bias: i32, output: &mut Square) {
    for lane in 0..8 {
        for x in 0..4 {
            let term = |u: usize| {
                if u < USED { i32::from(input[u][lane]) * i32::from(basis(u, x)) } else { 0 }
            };
            let even = (term(0) + term(2)).wrapping_add(term(4) + term(6)).wrapping_add(bias);
            let odd = (term(1) + term(3)).wrapping_add(term(5) + term(7));
            let narrow = |sum: i32| (sum >> SHIFT).clamp(i16::MIN.into(), i16::MAX.into()) as i16;
            output[x][lane] = narrow(even.wrapping_add(odd));
            output[7 - x][lane] = narrow(even.wrapping_sub(odd));
        }
    }
}

/// Interleaves two halves. Three of these transpose a square.
fn zip(first: &[i16], second: &[i16], output: &mut [i16]) {
    for (pair, (&a, &b)) in output.as_chunks_mut().0.iter_mut().zip(first.iter().zip(second)) {
        *pair = [a, b];
    }
}

/// The inverse DCT of coefficients indexed by horizontal, then vertical frequency.
fn transform<const USED: usize>(coefficients: &Square, dc: i16) -> Square {
    let (mut a, mut b) = ([[0; 8]; 8], [[0; 8]; 8]);
    let shuffle = |from: &Square, to: &mut Square| {
        zip(from[..4].as_flattened(), from[4..].as_flattened(), to.as_flattened_mut())
    };
    pass::<USED, ROW_SHIFT>(coefficients, 1 << (ROW_SHIFT - 1), &mut a);
    shuffle(&a, &mut b);
    shuffle(&b, &mut a);
    shuffle(&a, &mut b);
    pass::<USED, COLUMN_SHIFT>(&b, column_bias(dc), &mut a);
    a
}

fn mean(a: u8, b: u8) -> u8 {
    (u16::from(a) + u16::from(b)).div_ceil(2) as u8
}

fn row(from: &[u8], at: usize) -> [u8; 16] {
    let mut row = [0; 16];
    row.copy_from_slice(&from[at..at + 16]);
    row
}

impl Kernels for Reference {
    type Residual = Square;
    type Strip = [[u8; 16]; 8];

    /// Column by column.
    const LAYOUT: [u8; 64] = {
        let (mut layout, mut place) = ([0; 64], 0);
        while place < 64 {
            layout[place as usize] = place % 8 * 8 + place / 8;
            place += 1;
        }
        layout
    };

    fn idct<const INTRA: bool, const SPARSE: bool, const MPEG2: bool>(
        self,
        block: &mut Block,
        quantiser: &Quantiser,
        dc: i16,
    ) -> Square {
        let mut coefficients = [[0; 8]; 8];
        let used = if SPARSE { 32 } else { 64 };
        for (slot, value) in coefficients.as_flattened_mut().iter_mut().enumerate().take(used) {
            *value = quantiser.dequantise::<INTRA, MPEG2>(slot, block.0[slot]);
        }
        block.0[..used].fill(0);
        if MPEG2 && coefficients.as_flattened().iter().fold(dc, |sum, value| sum ^ value) & 1 == 0 {
            coefficients[7][7] ^= 1;
            return transform::<8>(&coefficients, dc);
        }
        if SPARSE { transform::<4>(&coefficients, dc) } else { transform::<8>(&coefficients, dc) }
    }

    fn transform(self, coefficients: &[i16; 64]) -> [i16; 64] {
        let square = transform::<8>(&std::array::from_fn(|u| coefficients.as_chunks().0[u]), 0);
        std::array::from_fn(|at| square[at / 8][at % 8])
    }

    fn flat(self, value: i16) -> Square {
        [[value; 8]; 8]
    }

    fn zero(self) -> Self::Strip {
        [[0; 16]; 8]
    }

    fn fetch<const N: usize, const STEP: usize>(
        self,
        from: &[u8],
        stride: u16,
        halves: u8,
    ) -> [Self::Strip; N] {
        let (stride, mut strips) = (usize::from(stride), [self.zero(); N]);
        let other = usize::from(halves & 1) * STEP + usize::from(halves >> 1) * stride;
        for (y, pixels) in strips.as_flattened_mut().iter_mut().enumerate() {
            let (a, b) = (row(from, y * stride), row(from, y * stride + other));
            if halves < 3 {
                for x in 0..16 {
                    pixels[x] = mean(a[x], b[x]);
                }
            } else {
                let (c, d) = (row(from, y * stride + STEP), row(from, (y + 1) * stride));
                for x in 0..16 {
                    let sum = u16::from(a[x]) + u16::from(b[x]) + u16::from(c[x]) + u16::from(d[x]);
                    pixels[x] = ((sum + 2) >> 2) as u8;
                }
            }
        }
        strips
    }

    fn fetch_parts(self, parts: [(&[u8], u8); 2], stride: u16, are_fields: bool) -> Self::Strip {
        let (stride, mut strip) = (usize::from(stride), self.zero());
        for (y, pixels) in strip.iter_mut().enumerate() {
            let (part, y) = if are_fields { (y % 2, y / 2) } else { (y / 4, y % 4) };
            let ((from, halves), at) = (parts[part], y * stride);
            let (right, down) = (usize::from(halves & 1) * 2, usize::from(halves >> 1) * stride);
            let [a, b, c, d] = [0, right, down, right + down].map(|offset| row(from, at + offset));
            for x in 0..16 {
                let sum = u16::from(a[x]) + u16::from(b[x]) + u16::from(c[x]) + u16::from(d[x]);
                pixels[x] = ((sum + 2) >> 2) as u8;
            }
        }
        strip
    }

    fn regroup(self, strips: [Self::Strip; 2], to_fields: bool) -> [Self::Strip; 2] {
        let from = |y: usize| if to_fields { y % 8 * 2 + y / 8 } else { y % 2 * 8 + y / 2 };
        std::array::from_fn(|strip| {
            std::array::from_fn(|y| strips.as_flattened()[from(8 * strip + y)])
        })
    }

    fn average(self, mut a: Self::Strip, b: Self::Strip) -> Self::Strip {
        for (a, &b) in a.as_flattened_mut().iter_mut().zip(b.as_flattened()) {
            *a = mean(*a, b);
        }
        a
    }

    fn add<const CHROMA: bool>(self, mut strip: Self::Strip, [a, b]: [&Square; 2]) -> Self::Strip {
        let mut residual = [[0; 16]; 8];
        if CHROMA {
            zip(a.as_flattened(), b.as_flattened(), residual.as_flattened_mut());
        } else {
            for (row, (left, right)) in residual.iter_mut().zip(a.iter().zip(b)) {
                row.copy_from_slice([*left, *right].as_flattened());
            }
        }
        for (pixel, value) in strip.as_flattened_mut().iter_mut().zip(residual.as_flattened()) {
            *pixel = (i16::from(*pixel) + value).clamp(0, 255) as u8;
        }
        strip
    }

    fn store<const N: usize>(self, strips: [Self::Strip; N], to: &mut [u8], stride: u16) {
        for (y, pixels) in strips.as_flattened().iter().enumerate() {
            to[y * usize::from(stride)..][..16].copy_from_slice(pixels);
        }
    }
}
