//! A wall's pages, and which of them is shown.

use acms_scheduler::Span;

use super::layout::{Rect, Size};

/// A page is decoded for this long before it is shown, so that it has its pictures.
pub(super) const WARM_UP: Span = Span::from_millis(1000);

/// A grid of equal cells, of which each input covers a rectangle or none.
#[derive(Debug, Clone, PartialEq)]
pub struct Page {
    pub name: String,
    /// How long the page is shown before the next one.
    pub duration: Option<Span>,
    pub grid: Size,
    /// Each input's index in the wall's description, and its rectangle in cells.
    pub areas: Vec<(usize, Rect)>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum PageTurn {
    Next,
    Previous,
    /// To the page with this index.
    To(usize),
}

impl Page {
    /// Where an input is on a surface of this size.
    pub(super) fn rect(&self, input: usize, surface: Size) -> Option<Rect> {
        let &(_, Rect { corner, size }) = self.areas.iter().find(|&&(it, _)| it == input)?;
        let at = |(x, y)| (x * surface.0 / self.grid.0, y * surface.1 / self.grid.1);
        let (corner, end) = (at(corner), at((corner.0 + size.0, corner.1 + size.1)));
        Some(Rect { corner, size: ((end.0 - corner.0).max(1), (end.1 - corner.1).max(1)) })
    }
}

#[derive(Default)]
pub(super) struct Pages {
    pub all: Vec<Page>,
    shown: usize,
    /// For how long the present page has been shown.
    age: Span,
}

impl Pages {
    /// Replaces all pages. The page on screen stays there if a new page has its name.
    pub fn replace(&mut self, all: Vec<Page>) {
        let same = self.shown().and_then(|shown| all.iter().position(|it| it.name == shown.name));
        let (shown, age) = same.map_or((0, Span::ZERO), |shown| (shown, self.age));
        *self = Self { all, shown, age };
    }

    pub fn shown(&self) -> Option<&Page> {
        self.all.get(self.shown)
    }

    /// The page that follows automatically, and the time left until it does.
    pub fn coming(&self) -> Option<(&Page, Span)> {
        let left = self.shown()?.duration? - self.age;
        Some((&self.all[(self.shown + 1) % self.all.len()], left))
    }

    pub fn turn(&mut self, turn: PageTurn) {
        let count = self.all.len().max(1);
        self.age = Span::ZERO;
        self.shown = match turn {
            PageTurn::Next => self.shown + 1,
            PageTurn::Previous => self.shown + count - 1,
            PageTurn::To(page) => page,
        } % count;
    }

    pub fn elapse(&mut self, time: Span) {
        self.age += time;
        if self.coming().is_some_and(|(_, left)| left <= Span::ZERO) {
            self.turn(PageTurn::Next);
        }
    }
}
