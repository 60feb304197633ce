//! Mantissas (7.3), and the dither that stands in for those without bits.

use crate::bits::Bits;

/// The mantissas that are left of one code.
#[derive(Default)]
struct Group {
    code: u32,
    /// The place value of the digit that was taken last. Under 2, none is left.
    place: u32,
}

impl Group {
    /// A code of `length` bits holds `count` digits in base `LEVELS`.
    fn next<const LEVELS: u32>(&mut self, bits: &mut Bits<'_>, length: u32, count: u32) -> f32 {
        if self.place < 2 {
            (self.code, self.place) = (bits.read(length), LEVELS.pow(count));
        }
        self.place /= LEVELS;
        let digit = self.code / self.place;
        self.code %= self.place;
        symmetric(digit, LEVELS)
    }
}

fn symmetric(code: u32, levels: u32) -> f32 {
    (2 * code as i32 + 1 - levels as i32) as f32 / levels as f32
}

/// Reads the mantissas of one block. A group runs on from one channel into the next.
#[derive(Default)]
pub(super) struct Mantissas {
    groups: [Group; 3],
}

impl Mantissas {
    /// From -1 to 1. `quantiser` is `bap`.
    pub fn next(&mut self, bits: &mut Bits<'_>, quantiser: u8) -> f32 {
        let length = match quantiser {
            0 => return 0.0,
            1 => return self.groups[0].next::<3>(bits, 5, 3),
            2 => return self.groups[1].next::<5>(bits, 7, 3),
            3 => return symmetric(bits.read(3), 7),
            4 => return self.groups[2].next::<11>(bits, 7, 2),
            5 => return symmetric(bits.read(4), 15),
            14 => 14,
            15 => 16,
            _ => u32::from(quantiser) - 1,
        };
        fraction(bits.read(length) << (32 - length))
    }
}

/// A word in two's complement, with the point after its sign.
fn fraction(word: u32) -> f32 {
    word as i32 as f32 * scale(31)
}

/// Two to the power of minus `exponent`.
pub(super) fn scale(exponent: u8) -> f32 {
    f32::from_bits((127 - u32::from(exponent)) << 23)
}

/// Uniform noise, 3 dB under a mantissa's range (7.3.4).
pub(super) struct Dither(pub u32);

impl Dither {
    pub fn next(&mut self) -> f32 {
        self.0 = self.0.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
        fraction(self.0) * std::f32::consts::FRAC_1_SQRT_2
    }
}
