//! Moves tiles to their substreams before references are dropped, and back when there is room.
//!
//! The scheduler's notice says when tiles must go down, and their forecast loads say how many. They go up
//! by those loads alone, and only to where no notice is to be expected, so nothing flaps.

use acms_scheduler::{Span, Time};

use super::ids::TileId;

/// A notice must have reached the references for so long.
const LASTING: Span = Span::from_millis(160);
/// A stream that starts to be decoded catches up within this, which notices meanwhile are about.
const CATCHING_UP: Span = Span::from_millis(500);
/// The share of the capacity that decoding is to take. Presenting and reading have the rest.
const FITTING: f64 = 0.95;
/// Tiles go up after so long without such a notice. The wait doubles each time that proves wrong.
const FIRST_WAIT: Span = Span::from_millis(6000);
const LONGEST_WAIT: Span = Span::from_millis(300_000);
/// Going up has proved wrong if tiles must go down again within this.
const TRIAL: Span = Span::from_millis(20_000);

/// A tile that is decoded. Loads are shares of a CPU.
#[derive(Debug, Clone, Copy)]
pub(super) struct TileLoad {
    pub tile: TileId,
    pub load: f64,
    /// With its next smaller stream, if it has one.
    pub lower: Option<f64>,
    /// With its next larger one, if it has been moved down.
    pub higher: Option<f64>,
    /// Whether it has the focus, whether anything moves in it, and its pixels. The least goes down first.
    pub worth: (bool, bool, usize),
}

pub(super) struct Overload {
    /// What the tasks can have, in CPUs.
    pub capacity: f64,
    /// Since when notices have reached the references, or have not.
    since: Time,
    is_overloaded: bool,
    settled_at: Time,
    raised_at: Option<Time>,
    wait: Span,
}

impl Overload {
    pub fn new(now: Time) -> Self {
        let (is_overloaded, raised_at) = Default::default();
        Self {
            capacity: 0.0,
            since: now,
            is_overloaded,
            settled_at: now,
            raised_at,
            wait: FIRST_WAIT,
        }
    }

    /// A stream has started to be decoded.
    pub fn handle_start(&mut self, now: Time) {
        self.settled_at = now + CATCHING_UP;
    }

    /// Takes the highest notice, in classes. Returns the tiles that are to go a step up or down.
    pub fn steps(
        &mut self,
        now: Time,
        notice: f64,
        mut tiles: Vec<TileLoad>,
    ) -> Vec<(TileId, isize)> {
        if now < self.settled_at {
            return Vec::new();
        }
        if std::mem::replace(&mut self.is_overloaded, notice > 1.0) != self.is_overloaded {
            self.since = now;
        }
        if self.raised_at.take_if(|raised| now > *raised + TRIAL).is_some() {
            self.wait = FIRST_WAIT;
        }
        if now < self.since + if self.is_overloaded { LASTING } else { self.wait } {
            return Vec::new();
        }
        tiles.sort_by_key(|tile| tile.worth);
        let room = self.capacity * FITTING - tiles.iter().map(|tile| tile.load).sum::<f64>();
        let steps = if self.is_overloaded { lower(&tiles, room) } else { raise(&tiles, room) };
        if !steps.is_empty() {
            let has_proved_wrong = self.raised_at.is_some() && self.is_overloaded;
            self.wait = (self.wait * if has_proved_wrong { 2.0 } else { 1.0 }).min(LONGEST_WAIT);
            (self.since, self.raised_at) = (now, (!self.is_overloaded).then_some(now));
        }
        steps
    }
}

/// At least one goes, since the notice knows better than the capacity.
fn lower(tiles: &[TileLoad], mut room: f64) -> Vec<(TileId, isize)> {
    let mut steps = Vec::new();
    for (tile, lower) in tiles.iter().filter_map(|tile| Some((tile, tile.lower?))) {
        if room < 0.0 || steps.is_empty() {
            room += tile.load - lower;
            steps.push((tile.tile, -1));
        }
    }
    steps
}

fn raise(tiles: &[TileLoad], mut room: f64) -> Vec<(TileId, isize)> {
    let mut steps = Vec::new();
    for (tile, higher) in tiles.iter().rev().filter_map(|tile| Some((tile, tile.higher?))) {
        if higher - tile.load <= room {
            room -= higher - tile.load;
            steps.push((tile.tile, 1));
        }
    }
    steps
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Six tiles of which the odd ones move, whose streams take 0.2 and 0.04 of a CPU. `real` is the capacity
    /// at each second, where the scheduler believes in 0.79. Returns which are sharp after each change.
    fn run(seconds: i64, real: impl Fn(i64) -> f64) -> Vec<(i64, String)> {
        let (mut overload, mut is_sharp, mut changes) =
            (Overload::new(Time::ZERO), [true; 6], Vec::new());
        overload.capacity = 0.79;
        for millis in (0..seconds * 1000).step_by(40) {
            let tile = |(at, is_sharp): (usize, bool)| TileLoad {
                tile: TileId(at),
                load: if is_sharp { 0.2 } else { 0.04 },
                lower: is_sharp.then_some(0.04),
                higher: (!is_sharp).then_some(0.2),
                worth: (false, at % 2 == 1, 100),
            };
            let tiles: Vec<_> = is_sharp.into_iter().enumerate().map(tile).collect();
            let cheaply = 0.75 * tiles.iter().map(|tile| tile.load).sum::<f64>();
            let notice = if cheaply > real(millis / 1000) { 1.5 } else { 0.3 };
            let steps = overload.steps(Time::ZERO + Span::from_millis(millis), notice, tiles);
            steps.iter().for_each(|&(tile, by)| is_sharp[tile.0] = by > 0);
            let marks = is_sharp.map(|is_sharp| if is_sharp { 'M' } else { 's' });
            changes.extend((!steps.is_empty()).then(|| (millis / 1000, String::from_iter(marks))));
        }
        changes
    }

    #[test]
    fn still_tiles_go_first_and_all_at_once_and_then_nothing_changes() {
        assert_eq!(run(600, |_| 0.79), [(0, "sMsMsM".into())]);
    }

    #[test]
    fn tiles_come_back_soon_after_a_squeeze() {
        let changes = run(60, |second| if (20..25).contains(&second) { 0.25 } else { 0.79 });
        assert_eq!(changes[changes.len() - 2..], [(20, "ssssss".into()), (26, "sMsMsM".into())]);
    }

    #[test]
    fn a_capacity_that_is_not_really_there_is_tried_ever_more_seldom() {
        let changes = run(3600, |_| 0.45);
        assert!(changes.iter().filter(|&&(second, _)| second > 1800).count() <= 12, "{changes:?}");
    }
}
