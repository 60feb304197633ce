//! The look of what is drawn over a picture.

use acms_scheduler::{Span, Time};

use super::canvas::Canvas;
use super::text::{Slot, Slots, Style, TextThread};
use crate::channel::Level;
use crate::message::clock_time;
use crate::stats::report::colour;
use crate::stats::{History, Outcome};
use crate::wall::{AlarmSet, Banner, Heading, Health, Point, Rect, Size};

const OPAQUE: u32 = 0xff00_0000;
const WHITE: u32 = 0xffff_ffff;
const GREY: u32 = 0xff70_7070;
const SHADE: u32 = 0xc000_0000;
const PANEL: u32 = 0xb010_1418;
const RED: u32 = 0xffd0_2020;
const AMBER: u32 = 0xffa8_6400;
/// A meter's colours, each with the level in decibels up to which it is used.
const ZONES: [(f32, u32); 3] = [(-18.0, 0xff30_c060), (-6.0, 0xffe8_c020), (0.0, 0xffe8_3030)];
const METER_RANGE: f32 = 60.0;
const SMALLEST_TEXT: usize = 11;
/// How many pictures the strip shows. The rest of what is kept has been decoded ahead.
const SHOWN: usize = History::LENGTH * 3 / 4;

/// The figures that go with one picture.
#[derive(Debug, Clone, Copy, Default)]
pub struct Caption {
    pub position: Span,
    /// The share of a CPU that decoding every picture would take.
    pub load: f64,
}

#[derive(Clone, Copy)]
enum Side {
    Left,
    Middle,
    Right,
}

/// Draws over one picture. Items stack inwards from an edge, so that none covers an earlier one.
pub(super) struct Overlay<'a> {
    pub canvas: Canvas<'a>,
    slots: &'a mut Slots,
    thread: &'a mut TextThread,
    /// The height of text, from which all other sizes follow.
    unit: usize,
    /// The height that items have taken at the top left, and at the bottom.
    top: usize,
    bottom: usize,
}

/// The height of text on a picture of this size, on such a screen.
pub(super) fn text_height((width, height): Size, screen: Size) -> usize {
    (screen.0.min(screen.1) / 36).min(height / 11).min(width / 14).max(SMALLEST_TEXT)
}

/// The height of the strip that holds the seek bar or the figures' bars.
pub(super) fn strip_height(text_height: usize) -> usize {
    text_height * 4 / 3
}

impl<'a> Overlay<'a> {
    pub fn new(
        canvas: Canvas<'a>,
        screen: Size,
        slots: &'a mut Slots,
        thread: &'a mut TextThread,
    ) -> Self {
        Self { unit: text_height(canvas.size, screen), canvas, slots, thread, top: 0, bottom: 0 }
    }

    /// Position and load at the top. At the bottom, a bar for each recent picture: its height is its
    /// type, and its colour its outcome.
    pub fn figures(&mut self, history: &History, Caption { position, load }: Caption, index: u64) {
        let ((width, _), top) = (self.canvas.size, self.strip());
        let (pitch, tallest) = ((width / SHOWN).max(3), strip_height(self.unit) * 6 / 7);
        let recent =
            (0..=index).rev().take((width / pitch).min(SHOWN)).map(|index| history.get(index));
        for (age, (kind, outcome, is_cheap)) in
            recent.clone().enumerate().filter_map(|(age, it)| Some((age, it?)))
        {
            let height = tallest * [3, 2, 1][kind as usize] / 3;
            let corner = (width - (age + 1) * pitch, top + 1 + tallest - height);
            self.canvas.fill(corner, (pitch - 1, height), OPAQUE | colour(kind, outcome, is_cheap));
        }
        let recent = recent.flatten();
        let [dropped, missed] = [Outcome::Dropped, Outcome::Missed]
            .map(|wanted| recent.clone().filter(|&(_, outcome, _)| outcome == wanted).count());
        let (cheap, all) =
            (recent.clone().filter(|&(.., is_cheap)| is_cheap).count(), recent.count());
        self.figure(0, &format!("{} · load {:.1}%", clock_time(position), 100.0 * load));
        self.figure(1, &format!("{dropped} dropped · {missed} missed · {cheap} cheap of {all}"));
    }

    pub fn health(&mut self, health: &Health, now: Time) {
        let (delay, down) = (health.delay.as_millis_f64(), clock_time(health.downtime(now)));
        self.figure(
            2,
            &format!("delay {delay:.0} ms · {} reconnections · down {down}", health.reconnections),
        );
    }

    /// Draws a message, below where a camera shows its clock.
    pub fn message(&mut self, text: &str) {
        let top = self.top.max(self.canvas.size.1 / 4) + self.margin();
        self.words(Slot::Message, text, self.style(1), PANEL, (Side::Middle, |_| top));
    }

    /// Draws the seek bar in the strip, over the whole width, with the times above its right end.
    pub fn seek_bar(&mut self, position: Span, duration: Option<Span>) {
        let ((width, _), top, height) = (self.canvas.size, self.strip(), strip_height(self.unit));
        let share = duration.map_or(0.0, |duration| position.ratio(duration).clamp(0.0, 1.0));
        let (reached, thickness, knob) =
            ((share * width as f64) as usize, height / 4, height * 3 / 4);
        let middle = |own: usize| top + (height - own) / 2;
        self.canvas.fill((0, middle(thickness)), (width, thickness), GREY);
        self.canvas.fill((0, middle(thickness)), (reached, thickness), WHITE);
        let corner =
            (reached.saturating_sub(knob / 2).min(width.saturating_sub(knob)), middle(knob));
        self.canvas.panel(Rect { corner, size: (knob, knob) }, knob / 2, WHITE);
        let times: Vec<_> =
            [Some(position), duration].into_iter().flatten().map(clock_time).collect();
        let above = self.above_bottom();
        self.words(Slot::Times, &times.join(" / "), self.style(1), PANEL, (Side::Right, above));
    }

    pub fn label(&mut self, text: &str, is_heard: bool) {
        let marked = is_heard.then(|| format!("♫ {text}"));
        self.at_bottom(
            Slot::Label,
            marked.as_deref().unwrap_or(text),
            self.style(1),
            PANEL,
            Side::Left,
        );
    }

    /// Draws a notice about the whole wall.
    pub fn notice(&mut self, text: &str) {
        self.at_bottom(Slot::Notice, text, self.style(5), RED, Side::Left);
    }

    pub fn subtitle(&mut self, text: &str) {
        let style = Style { height: (self.canvas.size.1 / 20).max(SMALLEST_TEXT), ..self.style(6) };
        self.bottom = self.bottom.max(style.height / 2);
        self.at_bottom(Slot::Subtitle, text, style, PANEL, Side::Middle);
    }

    pub fn fallback(&mut self, cause: &str) {
        self.at_bottom(
            Slot::Cause,
            &format!("fallback: {cause}"),
            self.style(2),
            AMBER,
            Side::Left,
        );
    }

    /// Says in the picture's middle why it does not move, and darkens it unless it is only paused.
    pub fn banner(&mut self, Banner { heading, cause }: &Banner) {
        let words = match *heading {
            Heading::Fallback => return,
            Heading::Opening => "opening".into(),
            Heading::Down(time) => format!("no picture for {}", clock_time(time)),
            Heading::Paused => "paused".into(),
            Heading::SoundOnly => "sound only".into(),
            Heading::Ended => "ended".into(),
        };
        let (middle, is_paused) = (self.canvas.size.1 / 2, *heading == Heading::Paused);
        if !is_paused {
            self.canvas.fill((0, 0), self.canvas.size, SHADE);
        }
        let (large, small) = (Style { height: self.unit * 5 / 4, ..self.style(1) }, self.small(3));
        let top = |height: usize| {
            middle.saturating_sub(if cause.is_empty() { height / 2 } else { height })
        };
        self.words(
            Slot::Heading,
            &words,
            large,
            if is_paused { PANEL } else { 0 },
            (Side::Middle, top),
        );
        (!cause.is_empty())
            .then(|| self.words(Slot::Cause, cause, small, 0, (Side::Middle, |_| middle)));
    }

    /// Draws a red border, and the alarms' names at the top right.
    pub fn alarms(&mut self, alarms: AlarmSet) {
        let ((width, height), line) = (self.canvas.size, self.unit / 4);
        for corner in [(0, 0), (0, height.saturating_sub(line))] {
            self.canvas.fill(corner, (width, line), RED);
        }
        for corner in [(0, 0), (width.saturating_sub(line), 0)] {
            self.canvas.fill(corner, (line, height), RED);
        }
        let (names, top) =
            (Vec::from_iter(alarms.iter().map(|it| it.name().to_uppercase())), self.margin());
        self.words(Slot::Alarms, &names.join(" · "), self.small(1), RED, (Side::Right, |_| top));
    }

    /// Draws the left and right sound levels, at the right edge.
    pub fn meter(&mut self, Level(decibels): Level) {
        let ((width, height), bar) = (self.canvas.size, self.unit / 4);
        let (length, foot) = (height / 2, height * 3 / 4);
        let left = width.saturating_sub(self.margin() + 2 * bar + 3);
        self.canvas.fill(
            (left, (foot - length).saturating_sub(1)),
            (2 * bar + 3, length + 2),
            PANEL,
        );
        let row = |decibels: f32| {
            foot - ((1.0 + decibels / METER_RANGE).clamp(0.0, 1.0) * length as f32) as usize
        };
        for (channel, level) in decibels.into_iter().enumerate() {
            ZONES.iter().fold(foot, |below, &(most, colour)| {
                let top = row(level.min(most));
                self.canvas.fill((left + 1 + channel * (bar + 1), top), (bar, below - top), colour);
                top
            });
        }
    }

    fn margin(&self) -> usize {
        self.unit / 2
    }

    fn style(&self, lines: usize) -> Style {
        Style {
            height: self.unit,
            width: self.canvas.size.0.saturating_sub(2 * self.unit).max(1),
            lines,
        }
    }

    fn small(&self, lines: usize) -> Style {
        Style { height: (self.unit * 4 / 5).max(SMALLEST_TEXT), ..self.style(lines) }
    }

    /// Darkens the strip at the bottom, and returns its top.
    fn strip(&mut self) -> usize {
        self.bottom = strip_height(self.unit);
        let top = self.canvas.size.1.saturating_sub(self.bottom);
        self.canvas.fill((0, top), self.canvas.size, SHADE);
        top
    }

    fn figure(&mut self, number: u8, text: &str) {
        let top = if self.top == 0 { self.margin() } else { self.top + 1 };
        self.top = top
            + self.words(Slot::Figures(number), text, self.small(1), PANEL, (Side::Left, |_| top));
    }

    /// Returns a function from an item's height to its top, if it is stacked on those at the bottom.
    fn above_bottom(&self) -> impl Fn(usize) -> usize + use<> {
        let foot = self.canvas.size.1.saturating_sub(self.bottom + self.margin());
        move |height| foot.saturating_sub(height)
    }

    fn at_bottom(&mut self, slot: Slot, text: &str, style: Style, colour: u32, side: Side) {
        let above = self.above_bottom();
        self.bottom += self.words(slot, text, style, colour, (side, above)) + self.margin() / 2;
    }

    /// Draws text on a panel of this colour, whose `top` follows from its height. Returns that height.
    fn words(
        &mut self,
        slot: Slot,
        text: &str,
        style: Style,
        colour: u32,
        (side, top): (Side, impl Fn(usize) -> usize),
    ) -> usize {
        let mask = self.slots.get(self.thread, slot, text, style);
        let Some(mask) = mask.as_ref().and_then(|mask| mask.get()) else { return 0 };
        let padding: Point = (style.height * 2 / 5, style.height / 8);
        let size = (mask.size.0 + 2 * padding.0, mask.size.1 + 2 * padding.1);
        let room = self.canvas.size.0.saturating_sub(size.0);
        let left = match side {
            Side::Left => self.margin(),
            Side::Middle => room / 2,
            Side::Right => room.saturating_sub(self.margin()),
        };
        let corner = (left, top(size.1));
        self.canvas.panel(Rect { corner, size }, style.height / 4, colour);
        self.canvas.mask((corner.0 + padding.0, corner.1 + padding.1), mask, WHITE);
        size.1
    }
}
