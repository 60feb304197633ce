//! Moves tiles to their substreams before references are dropped, and back when there is room.
//!
//! Tiles go down when their forecast loads would not fit even if they were decoded cheaply, or when a notice
//! says that they do not. They go up only as far as they fit at full effort, so nothing flaps.

use acms_scheduler::{Span, Time};

use super::ids::TileId;

/// How long an overload must last before tiles go down. The first is two of the scheduler's samples. The
/// second applies where the loads show no overload: it outlasts a group, in which late tiles catch up.
const LASTING: [Span; 2] = [Span::from_millis(200), Span::from_millis(2500)];
/// Loads are brought down to `FITTING` of the capacity, since presenting and reading take some of it too.
/// Above `TOO_MUCH` of it, cheap decoding cannot make them fit.
const FITTING: f64 = 0.9;
const TOO_MUCH: f64 = 1.25;
/// Tiles go up after this long without overload. The wait doubles each time that going up proves wrong.
const FIRST_WAIT: Span = Span::from_millis(6000);
const LONGEST_WAIT: Span = Span::from_millis(300_000);
/// Going up has proved wrong if tiles must go down again within this.
const TRIAL: Span = Span::from_millis(20_000);

/// A tile that is decoded. Loads are shares of a CPU.
#[derive(Debug, Clone, Copy)]
pub(super) struct TileLoad {
    pub tile: TileId,
    pub load: f64,
    /// The load with the tile's next smaller stream, if it has one.
    pub lower: Option<f64>,
    /// The load with the tile's next larger stream, if it has been moved down.
    pub higher: Option<f64>,
    /// Whether the tile has the focus, whether anything moves in it, and its area. The least goes down first.
    pub worth: (bool, bool, usize),
}

pub(super) struct Overload {
    /// The CPU time available to the tasks, in CPUs.
    pub capacity: f64,
    is_overloaded: bool,
    /// When `is_overloaded` last changed, or tiles last moved.
    since: Time,
    /// The highest recent capacity and when it was seen, since one sample says little.
    highest: (f64, Time),
    raised_at: Option<Time>,
    wait: Span,
}

impl Overload {
    pub fn new(now: Time) -> Self {
        Self {
            capacity: f64::INFINITY,
            is_overloaded: false,
            since: now,
            highest: (0.0, now),
            raised_at: None,
            wait: FIRST_WAIT,
        }
    }

    /// Takes the highest notice, in classes. Returns the tiles that are to go a step up or down.
    pub fn steps(
        &mut self,
        now: Time,
        notice: f64,
        mut tiles: Vec<TileLoad>,
    ) -> Vec<(TileId, isize)> {
        let total = tiles.iter().map(|tile| tile.load).sum::<f64>();
        let is_overloaded = notice > 1.0 || total > self.capacity * TOO_MUCH;
        if std::mem::replace(&mut self.is_overloaded, is_overloaded) != is_overloaded {
            self.since = now;
        }
        if self.capacity >= self.highest.0 || now > self.highest.1 + LASTING[0] {
            self.highest = (self.capacity, now);
        }
        if self.raised_at.take_if(|raised| now > *raised + TRIAL).is_some() {
            self.wait = FIRST_WAIT;
        }
        let (capacity, _) = self.highest;
        let wait = if is_overloaded { LASTING[usize::from(total <= capacity)] } else { self.wait };
        if now < self.since + wait {
            return Vec::new();
        }
        tiles.sort_by_key(|tile| tile.worth);
        let steps = match is_overloaded {
            true => lower(&tiles, capacity * FITTING - total),
            false => raise(&tiles, self.capacity * FITTING - total),
        };
        if !steps.is_empty() {
            let has_proved_wrong = self.raised_at.is_some() && is_overloaded;
            self.wait = (self.wait * if has_proved_wrong { 2.0 } else { 1.0 }).min(LONGEST_WAIT);
            (self.since, self.raised_at) = (now, (!is_overloaded).then_some(now));
        }
        steps
    }
}

/// Moves tiles down until the loads fit. At least one goes, as the notice is surer than the capacity.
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

    /// Runs six tiles, of which the odd ones move, and whose streams take 0.18 and 0.04 of a CPU. `real` is
    /// the capacity at each second, and the scheduler assumes 0.79 unless it `sees` that. Returns which tiles
    /// show their main stream after each change.
    fn run(seconds: i64, sees: bool, real: impl Fn(i64) -> f64) -> Vec<(i64, String)> {
        let (mut overload, mut is_sharp, mut changes) =
            (Overload::new(Time::ZERO), [true; 6], Vec::new());
        for millis in (0..seconds * 1000).step_by(40) {
            overload.capacity = if sees { real(millis / 1000) } else { 0.79 };
            let tile = |(at, is_sharp): (usize, bool)| TileLoad {
                tile: TileId(at),
                load: if is_sharp { 0.18 } else { 0.04 },
                lower: is_sharp.then_some(0.04),
                higher: (!is_sharp).then_some(0.18),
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
        assert_eq!(run(600, true, |_| 0.79), [(0, "sMsMsM".into())]);
    }

    #[test]
    fn tiles_come_back_soon_after_a_squeeze() {
        let changes = run(60, true, |second| if (20..25).contains(&second) { 0.25 } else { 0.79 });
        assert_eq!(changes[changes.len() - 2..], [(20, "ssssss".into()), (26, "sMsMsM".into())]);
    }

    #[test]
    fn a_capacity_that_is_not_really_there_is_tried_ever_more_seldom() {
        let changes = run(3600, false, |_| 0.45);
        assert!(changes.iter().filter(|&&(second, _)| second > 1800).count() <= 12, "{changes:?}");
    }
}
