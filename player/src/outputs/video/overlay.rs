//! Text and figures over a picture.

use acms_scheduler::Span;
use font8x8::legacy::BASIC_LEGACY;

use super::layout::{Point, Size};
use crate::message::clock_time;
use crate::source::Role;
use crate::stats::report::colour;
use crate::stats::{History, Outcome};

const GLYPH: usize = 8;
const WHITE: u32 = 0xff_ffff;
/// How many pictures the strip shows. The rest of what is kept has been decoded ahead.
const SHOWN: usize = History::LENGTH * 3 / 4;

/// The figures that go with one picture.
#[derive(Debug, Clone, Copy, Default)]
pub struct Caption {
    pub position: Span,
    /// The share of a CPU that decoding every picture would take.
    pub load: f64,
}

pub(super) struct Canvas<'a> {
    pub pixels: &'a mut [u32],
    pub size: Size,
}

impl Canvas<'_> {
    /// Position and load at the top. At the bottom, a bar for each recent picture: its height is its
    /// type, and its colour its outcome.
    pub fn figures(&mut self, history: &History, Caption { position, load }: Caption, index: u64) {
        let unit = self.unit();
        self.text(0, &format!("{}  load {:.1}%", clock_time(position), 100.0 * load));
        let (pitch, tallest) = ((self.size.0 / SHOWN).max(3), 12 * unit);
        let top = self.size.1.saturating_sub(tallest + 2 * unit);
        self.paint((0, top), self.size, dim);
        let count = (self.size.0 / pitch).min(SHOWN);
        for (age, index) in (0..=index).rev().take(count).enumerate() {
            let Some((kind, outcome)) = history.get(index) else { continue };
            let height = tallest * [3, 2, 1][kind as usize] / 3;
            let corner = (self.size.0 - (age + 1) * pitch, top + unit + tallest - height);
            self.paint(corner, (pitch - 1, height), |_| colour(kind, outcome));
        }
        let recent = (0..=index).rev().take(count).filter_map(|index| history.get(index));
        let lost = |wanted: Outcome| {
            recent.clone().filter(|&(_, outcome): &(Role, _)| outcome == wanted).count()
        };
        self.text(
            1,
            &format!(
                "{} dropped, {} missed of {}",
                lost(Outcome::Dropped),
                lost(Outcome::Missed),
                recent.clone().count()
            ),
        );
    }

    pub fn message(&mut self, text: &str) {
        self.text(2, text);
    }

    /// The size of a dot of the font.
    fn unit(&self) -> usize {
        (self.size.0 / 300).min(self.size.1 / 160).clamp(1, 4)
    }

    fn text(&mut self, line: usize, text: &str) {
        let unit = self.unit();
        let top = line * (GLYPH + 4) * unit;
        self.paint((0, top), ((text.len() * GLYPH + 4) * unit, (GLYPH + 4) * unit), dim);
        for (column, byte) in text.bytes().enumerate() {
            let glyph = BASIC_LEGACY[usize::from(byte) % BASIC_LEGACY.len()];
            for dot in (0..GLYPH * GLYPH).filter(|dot| glyph[dot / GLYPH] >> (dot % GLYPH) & 1 == 1)
            {
                let corner =
                    ((2 + column * GLYPH + dot % GLYPH) * unit, top + (2 + dot / GLYPH) * unit);
                self.paint(corner, (unit, unit), |_| WHITE);
            }
        }
    }

    /// Changes the part of a rectangle that is on the canvas.
    fn paint(&mut self, (left, top): Point, (width, height): Size, change: impl Fn(u32) -> u32) {
        for row in self.pixels.chunks_mut(self.size.0).skip(top).take(height) {
            row.iter_mut().skip(left).take(width).for_each(|pixel| *pixel = change(*pixel));
        }
    }
}

fn dim(pixel: u32) -> u32 {
    pixel >> 2 & 0x3f_3f3f
}
