//! Writes video streams bit by bit.

#[derive(Default)]
pub struct Writer {
    bits: Vec<bool>,
}

impl Writer {
    pub fn put(&mut self, value: u32, length: u32) -> &mut Self {
        self.bits.extend((0..length).rev().map(|bit| value >> bit & 1 == 1));
        self
    }

    /// Ones and zeros; anything else is spacing.
    pub fn code(&mut self, code: &str) -> &mut Self {
        self.bits.extend(code.chars().filter_map(|digit| Some(digit.to_digit(2)? == 1)));
        self
    }

    pub fn align(&mut self) -> &mut Self {
        self.bits.resize(self.bits.len().next_multiple_of(8), false);
        self
    }

    pub fn start_code(&mut self, code: u32) -> &mut Self {
        self.align().put(0x100 | code, 32)
    }

    pub fn sequence(&mut self, width: u32, height: u32, rate_code: u32) -> &mut Self {
        self.start_code(0xb3).put(width, 12).put(height, 12).put(1, 4).put(rate_code, 4);
        self.put(1000, 18).code("1").put(20, 10).code("000")
    }

    pub fn group(&mut self, closed: bool, broken_link: bool) -> &mut Self {
        self.start_code(0xb8).put(1 << 12, 25).put(closed.into(), 1).put(broken_link.into(), 1)
    }

    /// `vectors` is `full_pel` and `f_code` for each direction that the type has.
    pub fn picture(&mut self, kind: u32, vectors: &str) -> &mut Self {
        self.start_code(0).put(0, 10).put(kind, 3).put(0xffff, 16).code(vectors).code("0")
    }

    pub fn slice(&mut self, row: u32, quantiser_scale: u32) -> &mut Self {
        self.start_code(row + 1).put(quantiser_scale, 5).code("0")
    }

    /// The next macroblock of an I picture: flat, and 16 brighter than the one before.
    pub fn brighter(&mut self) -> &mut Self {
        self.code("1 1").code("1110 10000 10").code(&"100 10".repeat(3)).code("00 10 00 10")
    }

    /// An I picture of `count` macroblocks in one slice, with luma 144, 160, 176...
    pub fn staircase(&mut self, count: usize) -> &mut Self {
        self.picture(1, "").slice(0, 8);
        (0..count).fold(self, |writer, _| writer.brighter())
    }

    pub fn bytes(&mut self) -> Vec<u8> {
        self.start_code(0xb7);
        self.bits
            .chunks(8)
            .map(|byte| byte.iter().fold(0, |sum, &bit| sum << 1 | u8::from(bit)))
            .collect()
    }
}
