//! Text and figures over a picture.

use acms_scheduler::{Span, Time};
use font8x8::legacy::{BASIC_LEGACY, LATIN_LEGACY};

use crate::message::clock_time;
use crate::stats::report::colour;
use crate::stats::{History, Outcome};
use crate::wall::{Banner, Heading, Health, Point, Size};

const GLYPH: usize = 8;
const LINE: usize = GLYPH + 4;
/// The height of the strip at the bottom, in dots of the font.
const STRIP: usize = 14;
const WHITE: u32 = 0xff_ffff;
const GREY: u32 = 0x70_7070;
const RED: u32 = 0xc0_0000;
const SPEAKER: char = '\u{1f50a}';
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
        let (pitch, tallest) = ((self.size.0 / SHOWN).max(3), (STRIP - 2) * unit);
        let top = self.size.1.saturating_sub(tallest + 2 * unit);
        self.paint((0, top), self.size, dim);
        let count = (self.size.0 / pitch).min(SHOWN);
        for (age, index) in (0..=index).rev().take(count).enumerate() {
            let Some((kind, outcome, is_cheap)) = history.get(index) else { continue };
            let height = tallest * [3, 2, 1][kind as usize] / 3;
            let corner = (self.size.0 - (age + 1) * pitch, top + unit + tallest - height);
            self.paint(corner, (pitch - 1, height), |_| colour(kind, outcome, is_cheap));
        }
        let recent = (0..=index).rev().take(count).filter_map(|index| history.get(index));
        let [dropped, missed] = [Outcome::Dropped, Outcome::Missed]
            .map(|wanted| recent.clone().filter(|&(_, outcome, _)| outcome == wanted).count());
        let (cheap, all) =
            (recent.clone().filter(|&(.., is_cheap)| is_cheap).count(), recent.count());
        self.text(1, &format!("{dropped} dropped, {missed} missed, {cheap} cheap of {all}"));
    }

    pub fn message(&mut self, text: &str) {
        self.text(3, text);
    }

    pub fn health(&mut self, health: &Health, now: Time) {
        let (delay, down) = (health.delay.as_millis_f64(), clock_time(health.downtime(now)));
        self.text(
            2,
            &format!("delay {delay:.0} ms, {} reconnections, down {down}", health.reconnections),
        );
    }

    /// In the strip, over the whole width, with the times above its right end.
    pub fn seek_bar(&mut self, position: Span, duration: Option<Span>) {
        let ((width, height), unit) = (self.size, self.unit());
        let top = height.saturating_sub(strip_height(self.size));
        let share = duration.map_or(0.0, |duration| position.ratio(duration).clamp(0.0, 1.0));
        let reached = (share * width as f64) as usize;
        self.paint((0, top), self.size, dim);
        self.paint((0, top + 5 * unit), (width, 4 * unit), |_| GREY);
        self.paint((0, top + 5 * unit), (reached, 4 * unit), |_| WHITE);
        self.paint((reached.saturating_sub(unit), top + 2 * unit), (2 * unit, 10 * unit), |_| {
            WHITE
        });
        let times = [Some(position), duration].into_iter().flatten().map(clock_time);
        let text = times.collect::<Vec<_>>().join(" / ");
        let left = width.saturating_sub((text.len() * GLYPH + 4) * unit);
        self.text_at((left, top.saturating_sub(LINE * unit)), &text);
    }

    /// At the bottom, or above the strip there.
    pub fn label(&mut self, text: &str, is_heard: bool, is_raised: bool) {
        let text = &if is_heard { format!("{SPEAKER} {text}") } else { text.into() };
        let height = (LINE + if is_raised { STRIP } else { 0 }) * self.unit();
        self.text_at((0, self.size.1.saturating_sub(height)), text);
    }

    /// On red, above the label. A camera's clock is at the top.
    pub fn notice(&mut self, text: &str) {
        let (unit, width) = (self.unit(), self.size.0);
        let lines = wrapped(text, (width / unit / GLYPH).max(2) - 1);
        for (number, line) in lines.iter().rev().enumerate() {
            let top = self.size.1.saturating_sub((number + 2) * LINE * unit);
            self.paint((0, top), (width, LINE * unit), |_| RED);
            self.text_at((0, top), line);
        }
    }

    /// Says in the picture's middle why it does not move, and darkens it unless it is only paused. A
    /// fallback moves, so that is named above the label.
    pub fn banner(&mut self, Banner { heading, cause }: &Banner) {
        let words = match *heading {
            Heading::Fallback => {
                let top = self.size.1.saturating_sub((2 * LINE + STRIP) * self.unit());
                return self.text_at((0, top), &format!("fallback: {cause}"));
            }
            Heading::Opening => "opening".into(),
            Heading::Down(time) => format!("no picture for {}", clock_time(time)),
            Heading::Paused => "paused".into(),
            Heading::SoundOnly => "sound only".into(),
            Heading::Ended => "ended".into(),
        };
        if *heading != Heading::Paused {
            self.paint((0, 0), self.size, dim);
        }
        let unit = self.unit();
        let lines =
            [words].into_iter().chain(wrapped(cause, (self.size.0 / unit / GLYPH).max(2) - 1));
        for (number, line) in lines.enumerate() {
            let left = self.size.0.saturating_sub(line.chars().count() * GLYPH * unit) / 2;
            let top = (self.size.1 / 2 + number * LINE * unit).saturating_sub(LINE * unit);
            self.text_at((left, top), &line);
        }
    }

    fn unit(&self) -> usize {
        unit(self.size)
    }

    fn text(&mut self, line: usize, text: &str) {
        self.text_at((0, line * LINE * self.unit()), text);
    }

    fn text_at(&mut self, (left, top): Point, text: &str) {
        let unit = self.unit();
        let glyphs = text.chars().take(self.size.0 / GLYPH).map(glyph);
        self.paint((left, top), ((glyphs.clone().count() * GLYPH + 4) * unit, LINE * unit), dim);
        for (column, glyph) in glyphs.enumerate() {
            for dot in (0..GLYPH * GLYPH).filter(|dot| glyph[dot / GLYPH] >> (dot % GLYPH) & 1 == 1)
            {
                let corner = (
                    left + (2 + column * GLYPH + dot % GLYPH) * unit,
                    top + (2 + dot / GLYPH) * unit,
                );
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

/// In lines of at most so many characters, broken between words where that can be done.
fn wrapped(text: &str, columns: usize) -> Vec<String> {
    let mut lines: Vec<Vec<char>> = Vec::new();
    for word in text.split_whitespace().map(|word| Vec::from_iter(word.chars())) {
        match lines.last_mut().filter(|line| line.len() + 1 + word.len() <= columns) {
            Some(line) => line.extend([' '].into_iter().chain(word)),
            None => lines.extend(word.chunks(columns).map(Vec::from)),
        }
    }
    lines.into_iter().map(String::from_iter).collect()
}

/// The size of a dot of the font, on a picture of this size.
fn unit((width, height): Size) -> usize {
    (width / 300).min(height / 160).clamp(1, 4)
}

pub(super) fn strip_height(size: Size) -> usize {
    STRIP * unit(size)
}

/// The font has Latin-1.
fn glyph(character: char) -> [u8; GLYPH] {
    if character == SPEAKER {
        return [0x48, 0x8c, 0xaf, 0xaf, 0xaf, 0x8c, 0x48, 0];
    }
    let code = character as usize;
    let latin = || LATIN_LEGACY.get(code.checked_sub(0xa0)?);
    *BASIC_LEGACY.get(code).or_else(latin).unwrap_or(&BASIC_LEGACY[usize::from(b'?')])
}

fn dim(pixel: u32) -> u32 {
    pixel >> 2 & 0x3f_3f3f
}
