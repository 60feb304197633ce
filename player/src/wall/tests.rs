//! Seeded properties of the wall in virtual time, with made-up pipelines that fail on demand.

use std::collections::{BTreeMap, VecDeque};

use acms_scheduler::{Span, Time};
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::RngSeed;

use super::*;
use crate::playback::{self, ClipSpec, Fate, Label, Readiness, Start, Status, Symptom};

const PERIOD: Span = Span::from_millis(40);
/// The time from a live picture's arrival until it is due.
const DELAY: Span = Span::from_millis(120);
/// How long a file takes over a cue.
const SEEKING: Span = Span::from_millis(280);
/// Within this time, a tile's report follows what its input does.
const SETTLING: Span = Span::from_millis(2600);

#[derive(Debug, Clone, Copy, PartialEq)]
enum Kind {
    File,
    Feed,
    FeedWithFallback,
}

#[derive(Debug, Clone, Copy, PartialEq)]
enum Fault {
    Away,
    Silent,
    Damaged,
}

#[derive(Debug, Clone)]
enum Act {
    Add(Kind),
    Remove(Index),
    Move(Index, usize),
    /// Gives a tile's input this fault, or mends it if there is none.
    Fail(Index, Option<Fault>),
    Seek,
}

struct Pipeline {
    is_live: bool,
    frames: VecDeque<Label>,
    status: Status,
    /// For a file: when its cue came, and the time of its next picture.
    cued: Time,
    next: Span,
    made: u64,
    /// The index of the last frame that has left its queue.
    last_out: Option<u64>,
}

struct Tile {
    kind: Kind,
    fault: Option<Fault>,
    /// When the fault, or the lack of one, began.
    since: Time,
    rect: Option<Rect>,
    last_shown: Option<(Time, Choice)>,
}

struct World {
    now: Time,
    machine: Machine,
    tiles: BTreeMap<TileId, Tile>,
    pipelines: BTreeMap<StreamId, Pipeline>,
    log: Vec<String>,
}

impl World {
    fn new() -> Self {
        let layout = Layout { size: (1200, 900), grid: (4, 3) };
        let setup = Setup {
            layout,
            start: Start::default(),
            length: None,
            audio_track: 0,
            subtitle: Default::default(),
            has_screen: true,
            has_labels: false,
            is_open_ended: false,
        };
        let (tiles, pipelines, log) = Default::default();
        Self { now: Time::ZERO, machine: Machine::new(Time::ZERO, setup), tiles, pipelines, log }
    }

    fn pick(&self, index: Index) -> Option<TileId> {
        self.tiles.keys().nth(index.index(self.tiles.len().max(1))).copied()
    }

    /// Applies a command. Returns the tiles that have been named in a change.
    fn command(&mut self, command: Command) -> Vec<TileId> {
        self.machine.handle_command(self.now, command);
        self.follow()
    }

    fn add(&mut self, kind: Kind) -> TileId {
        let (id, lists_fallbacks) = (self.machine.wall().next_id(), kind == Kind::FeedWithFallback);
        let name = format!("tile {}", id.0);
        let tile = Tile { kind, fault: None, since: self.now, rect: None, last_shown: None };
        self.tiles.insert(id, tile);
        let input = Input { name, has_picture: true, lists_fallbacks, ..Input::default() };
        assert!(self.command(Command::Add(input.into())).iter().all(|&named| named == id));
        id
    }

    fn remove(&mut self, id: TileId) {
        assert!(self.command(Command::Remove(id)).iter().all(|&named| named == id));
        self.tiles.remove(&id);
    }

    fn fail(&mut self, id: TileId, fault: Option<Fault>) {
        let (tile, stream) = (self.tiles.get_mut(&id).unwrap(), id.stream(Choice::First));
        if tile.kind == Kind::File || tile.fault == fault {
            return;
        }
        if fault == Some(Fault::Away) {
            self.machine.handle_event(self.now, stream, Event::Failed("it: refused".into()));
        } else if tile.fault == Some(Fault::Away) {
            self.machine.handle_event(self.now, stream, Event::Connected(format!("tile {}", id.0)));
        }
        (tile.fault, tile.since) = (fault, self.now);
    }

    fn act(&mut self, act: Act) {
        match act {
            Act::Add(kind) if self.tiles.len() < 12 => drop(self.add(kind)),
            Act::Add(_) => {}
            Act::Remove(index) => self.pick(index).into_iter().for_each(|id| self.remove(id)),
            Act::Fail(index, fault) => {
                self.pick(index).into_iter().for_each(|id| self.fail(id, fault))
            }
            Act::Seek => {
                assert_eq!(self.command(Command::Playback(playback::Command::Seek(PERIOD))), [])
            }
            Act::Move(index, cell) => {
                let Some(tile) = self.pick(index) else { return };
                let rect = Some(Layout { size: (1200, 900), grid: (4, 3) }.cell(cell));
                let there = self.tiles.iter().find(|(_, it)| it.rect == rect).map(|(&id, _)| id);
                let named = self.command(Command::Move { tile, cell });
                assert!(named.iter().all(|&named| named == tile || Some(named) == there));
                assert_eq!(self.tiles[&tile].rect, rect);
            }
        }
    }

    fn follow(&mut self) -> Vec<TileId> {
        let mut named = Vec::new();
        while let Some(change) = self.machine.poll_change(self.now) {
            named.push(match change {
                Change::Start(id) => self.start(id),
                Change::Stop(id) => self.pipelines.remove(&id).map(|_| id.tile).unwrap(),
                Change::Switch(id, _) | Change::Resume(id) => id.tile,
                Change::Add(id) | Change::Remove(id) | Change::Tune(id) => id,
                Change::Place(id, rect) => {
                    self.tiles.get_mut(&id).unwrap().rect = rect;
                    id
                }
            });
        }
        self.log.extend(std::iter::from_fn(|| self.machine.poll_log()));
        named
    }

    fn start(&mut self, id: StreamId) -> TileId {
        let is_first = id.choice == Choice::First;
        let is_live = is_first && self.tiles[&id.tile].kind != Kind::File;
        let (start, lead) = (Span::ZERO, DELAY);
        let clip = ClipSpec {
            is_seekable: !is_live,
            may_run_dry: false,
            is_live,
            start,
            period: PERIOD,
            lead,
        };
        let (size, has_own_clock) = (Some((640, 360)), is_live || !is_first);
        let spec = PipelineSpec { clip, size, has_sound: false, has_own_clock };
        self.machine.handle_event(self.now, id, Event::Started(spec));
        self.machine.handle_event(self.now, id, Event::Connected(format!("tile {}", id.tile.0)));
        let (frames, status, next, made, last_out) = Default::default();
        let pipeline = Pipeline { is_live, frames, status, cued: self.now, next, made, last_out };
        assert!(self.pipelines.insert(id, pipeline).is_none(), "{id:?} is started twice");
        id.tile
    }

    /// What each pipeline does in one period.
    fn decode(&mut self) {
        for (&id, it) in &mut self.pipelines {
            let (control, clock) = self.machine.control(id).unwrap();
            let (epoch, time) = (control.cue.epoch, clock.at(self.now));
            let Status { reading, decoding } = &mut it.status;
            if decoding.epoch != epoch {
                assert!(decoding.epoch == 0 || !it.is_live, "a feed has been cued again");
                (decoding.epoch, decoding.readiness) = (epoch, Readiness::Behind);
                (it.cued, it.next) = (self.now, control.cue.at);
            }
            let mut make = |time, is_good| {
                it.frames.push_back(Label {
                    epoch,
                    time,
                    index: it.made,
                    is_good,
                    ..Label::default()
                });
                it.made += 1;
            };
            let fault = self.tiles[&id.tile].fault;
            if !it.is_live && self.now >= it.cued + SEEKING {
                while it.next < time + DELAY {
                    make(it.next, true);
                    it.next += PERIOD;
                }
                (decoding.readiness, decoding.last_good) = (Readiness::Full, Some(it.next));
            } else if it.is_live
                && matches!(fault, None | Some(Fault::Damaged))
                && clock.is_running()
            {
                make(time + DELAY, fault.is_none());
                (reading.read_to, reading.period) = (time + DELAY, Some(PERIOD));
                decoding.symptom = if fault.is_none() { Symptom::None } else { Symptom::Damaged };
            }
        }
    }

    /// Every frame leaves its queue in turn, and a feed's at its time.
    fn present(&mut self) {
        for (&id, it) in &mut self.pipelines {
            self.machine.handle_status(self.now, id, it.status);
            while let Some(fate) =
                self.machine.handle_frame(self.now, id, it.frames.front().copied())
            {
                let label = it.frames.pop_front().unwrap();
                let is_shown = self.machine.shown(id.tile) == id;
                let is_current = label.epoch == it.status.decoding.epoch;
                assert_eq!(fate == Fate::Show, is_shown && is_current, "{id:?}");
                assert_eq!(label.index, it.last_out.map_or(0, |last| last + 1));
                it.last_out = Some(label.index);
                if fate == Fate::Show {
                    self.tiles.get_mut(&id.tile).unwrap().last_shown = Some((self.now, id.choice));
                }
            }
            let clock = self.machine.control(id).unwrap().1;
            let waits = it.frames.front().is_none_or(|next| next.time > clock.at(self.now));
            assert!(waits && (!it.is_live || it.frames.len() <= 3), "{id:?} is held up");
        }
    }

    /// What each tile says is what its own input has been doing, whatever the others have.
    fn check(&self) {
        for (&id, tile) in self.tiles.iter().filter(|(_, it)| self.now > it.since + SETTLING) {
            let report = self.machine.report(self.now, id).unwrap();
            let (state, banner) = (report.state(self.now), report.banner(self.now));
            let has_fallback = tile.kind == Kind::FeedWithFallback;
            let runs_fallback = self.pipelines.contains_key(&id.stream(Choice::Fallback));
            match tile.fault {
                None if tile.kind == Kind::File => {
                    assert_eq!((state, banner), (State::Playing, None))
                }
                None => {
                    assert_eq!((state, banner, runs_fallback), (State::Playing, None, false));
                    assert_eq!(tile.last_shown, Some((self.now, Choice::First)));
                }
                Some(_) if has_fallback => {
                    assert_eq!(state, State::Fallback);
                    assert_eq!(tile.last_shown, Some((self.now, Choice::Fallback)));
                }
                Some(fault) => {
                    let cause = ["refused", "it sends no pictures", "its pictures are damaged"];
                    assert_eq!(state, State::Down);
                    assert_eq!(&banner.unwrap().cause, cause[fault as usize]);
                }
            }
        }
        let rects: Vec<_> = self.tiles.values().map(|tile| tile.rect.unwrap()).collect();
        assert!(
            rects.iter().all(|one| rects.iter().filter(|it| it.contains(one.corner)).count() == 1)
        );
    }

    fn run(&mut self, periods: u32) {
        for _ in 0..periods {
            self.now += PERIOD;
            self.decode();
            self.present();
            self.machine.handle_tick(self.now);
            self.follow();
            self.check();
        }
    }
}

fn act() -> impl Strategy<Value = Act> {
    let kind = prop::sample::select(&[Kind::File, Kind::Feed, Kind::FeedWithFallback][..]);
    let fault = prop::sample::select(&[Fault::Away, Fault::Silent, Fault::Damaged][..]);
    prop_oneof![
        4 => kind.prop_map(Act::Add),
        2 => any::<Index>().prop_map(Act::Remove),
        2 => (any::<Index>(), 0..12usize).prop_map(|(tile, cell)| Act::Move(tile, cell)),
        5 => (any::<Index>(), prop::option::of(fault)).prop_map(|(tile, it)| Act::Fail(tile, it)),
        1 => Just(Act::Seek),
    ]
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(24),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn tiles_come_go_move_and_fail_without_disturbing_others_and_leave_nothing_behind(
        script in prop::collection::vec((act(), prop_oneof![0..3u32, 0..90u32]), 1..80),
    ) {
        let mut world = World::new();
        for (act, periods) in script {
            world.act(act);
            world.run(periods);
        }
        let tiles: Vec<_> = world.tiles.keys().copied().collect();
        tiles.iter().for_each(|&tile| world.fail(tile, None));
        world.run(80);
        tiles.into_iter().for_each(|tile| world.remove(tile));

        let World { machine, now, pipelines, .. } = world;
        prop_assert!(pipelines.is_empty() && machine.wall().tiles().next().is_none());
        for tile in (0..machine.wall().next_id().0).map(TileId) {
            let fallback = tile.stream(Choice::Fallback);
            prop_assert!(machine.report(now, tile).is_none() && machine.status(fallback).is_none());
            prop_assert!(!machine.files().has(tile.0));
        }
    }
}

#[test]
fn an_outage_is_said_once_with_its_fallback_and_its_end() {
    let mut world = World::new();
    let tile = world.add(Kind::FeedWithFallback);
    world.run(25);
    world.fail(tile, Some(Fault::Away));
    world.run(25);
    let again = Event::Failed("it: refused".into());
    world.machine.handle_event(world.now, tile.stream(Choice::First), again);
    world.run(75);
    world.fail(tile, None);
    world.run(25);
    assert_eq!(
        world.log,
        [
            "tile 0: it: refused; trying again",
            "tile 0: showing its fallback, tile 0",
            "tile 0: it is up, after 00:04"
        ]
    );
}

#[test]
fn a_full_grid_gets_a_row_and_a_removed_tile_takes_the_attention_with_it() {
    let mut world = World::new();
    let tiles: Vec<_> = (0..12).map(|_| world.add(Kind::Feed)).collect();
    let tile =
        Tile { kind: Kind::File, fault: None, since: world.now, rect: None, last_shown: None };
    world.tiles.insert(TileId(12), tile);
    world.command(Command::Add(Input { has_picture: true, ..Input::default() }.into()));
    assert_eq!(world.tiles[&TileId(12)].rect, Some(Rect { corner: (0, 675), size: (300, 225) }));
    world.command(Command::Enlarge(Some(tiles[3])));
    assert_eq!(world.tiles.values().filter_map(|tile| tile.rect).count(), 1);
    world.command(Command::Remove(tiles[3]));
    world.tiles.remove(&tiles[3]);
    world.run(80);
    assert_eq!((world.machine.wall().focus(), world.machine.wall().solo()), (None, None));
}
