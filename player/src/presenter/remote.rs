//! Carries out what comes from the control socket and the wall file, and tells clients of events.

use std::collections::BTreeMap;

use acms_scheduler::Time;
use anyhow::{Context, Error, Result};
use serde_json::{Value, json};

use super::interact::Interaction;
use super::targets::Targets;
use crate::controls::{Answer, Event, Property, Remote, Request};
use crate::playback::Command::{SeekTo, SetSpeed, TogglePause};
use crate::wall::{AlarmSet, Command, Machine, PageTurn, State, TileId};
use crate::wall_file::choose;

pub(super) struct RemoteControl {
    remote: Remote,
    /// What is wrong with the wall file.
    pub mistake: Option<String>,
    /// As clients were last told: the page, and whether each tile is up.
    page: Option<String>,
    are_up: BTreeMap<TileId, bool>,
    /// Each tile's alarms, with its source's name, which a tile that has gone no longer tells.
    alarms: BTreeMap<TileId, (String, AlarmSet)>,
}

fn tile_named(machine: &Machine, name: Option<String>) -> Result<Option<TileId>> {
    let tiles: Vec<_> = machine.wall().tiles().collect();
    let names: Vec<_> = tiles.iter().map(|&tile| machine.wall().key(tile)).collect();
    name.map(|name| Ok(tiles[choose("source", &name, &names).map_err(Error::msg)?])).transpose()
}

fn page_named(machine: &Machine, name: &str) -> Result<PageTurn> {
    machine.wall().page().context("this wall has no pages")?;
    let pages = machine.wall().pages().iter().map(|page| page.name.as_str());
    let names: Vec<_> = ["next", "previous"].into_iter().chain(pages).collect();
    Ok(match choose("page", name, &names).map_err(Error::msg)? {
        0 => PageTurn::Next,
        1 => PageTurn::Previous,
        place => PageTurn::To(place - 2),
    })
}

impl RemoteControl {
    pub fn new(remote: Remote) -> Self {
        Self { remote, mistake: None, page: None, are_up: BTreeMap::new(), alarms: BTreeMap::new() }
    }

    /// Answers one request, if there is one.
    pub fn poll(&mut self, interaction: &mut Interaction, mut targets: Targets<'_>) -> bool {
        let Ok((request, asker)) = self.remote.requests.try_recv() else { return false };
        let answer = self.answer(request, interaction, &mut targets);
        let _ = asker.try_send(answer.map_err(|error| format!("{error:#}")));
        true
    }

    /// Sends an event for each change since the last call.
    pub fn announce(&mut self, machine: &Machine, now: Time) {
        let (wall, send) = (machine.wall(), |event| drop(self.remote.events.try_send(event)));
        if let Some(page) = wall.page().filter(|page| Some(&page.name) != self.page.as_ref()) {
            send(Event::Page { page: self.page.insert(page.name.clone()).clone() });
        }
        self.are_up.retain(|&tile, _| wall.input(tile).is_some());
        for (tile, report) in
            wall.tiles().filter_map(|tile| Some((tile, machine.report(now, tile)?)))
        {
            let is_up = match report.state(now) {
                State::Playing | State::Hidden => true,
                State::Down | State::Fallback => false,
                State::Opening | State::Paused | State::Ended => continue,
            };
            if self.are_up.insert(tile, is_up) != Some(is_up) {
                let (source, cause) = (wall.key(tile), report.health.cause(now).to_string());
                send(if is_up { Event::Up { source } } else { Event::Down { source, cause } });
            }
        }
        let raised =
            |tile| machine.report(now, tile).map(|report| report.alarms).unwrap_or_default();
        for tile in wall.tiles().filter(|&tile| !raised(tile).is_empty()) {
            self.alarms.entry(tile).or_insert_with(|| (wall.key(tile), AlarmSet::default()));
        }
        self.alarms.retain(|&tile, (source, told)| {
            for alarm in std::mem::replace(told, raised(tile)).differences(*told).iter() {
                let source = source.clone();
                send(if told.has(alarm) {
                    Event::Alarm { source, alarm }
                } else {
                    Event::AlarmOver { source, alarm }
                });
            }
            !told.is_empty()
        });
    }

    fn answer(
        &mut self,
        request: Request,
        interaction: &mut Interaction,
        targets: &mut Targets<'_>,
    ) -> Result<Answer> {
        let (machine, mix) = (&*targets.machine, interaction.mix());
        let (wall, clock) = (machine.wall(), machine.files().clock());
        let commands = match request {
            Request::Command(command) => vec![command],
            Request::Page(name) => vec![Command::Page(page_named(machine, &name)?)],
            Request::Enlarge(name, time) => vec![match (tile_named(machine, name)?, time) {
                (Some(tile), Some(time)) => Command::EnlargeFor(tile, time),
                (tile, _) => Command::Enlarge(tile),
            }],
            Request::Focus(name) => vec![Command::Focus(tile_named(machine, name)?)],
            Request::Listen(name) => vec![Command::Listen(tile_named(machine, name)?)],
            Request::SetPause(wish) => Vec::from_iter(
                (wish != clock.is_paused()).then_some(Command::Playback(TogglePause)),
            ),
            Request::SetMute(wish) => {
                Vec::from_iter((wish != mix.is_muted).then_some(Command::ToggleMute))
            }
            Request::SetVolume(volume) => {
                vec![Command::ChangeVolume(volume as i32 - mix.volume as i32)]
            }
            Request::SetSpeed(speed) => vec![Command::Playback(SetSpeed(speed))],
            Request::SeekTo(position) => wall
                .tiles()
                .map(|tile| Command::Playback(SeekTo { clip: tile.0, position }))
                .collect(),
            Request::Load(read) => {
                self.mistake = read.as_ref().err().cloned();
                Vec::from_iter(read.map(Command::Load))
            }
            Request::Get(property) => {
                return Ok(Answer::Data(match property {
                    Property::Page => json!(wall.page().map(|page| &page.name)),
                    Property::Pause => json!(clock.is_paused()),
                    Property::Volume => json!(mix.volume),
                    Property::Mute => json!(mix.is_muted),
                    Property::Speed => json!(clock.speed.factor()),
                }));
            }
            Request::Capture => {
                let size = wall.layout().size;
                let pixels =
                    targets.compositor().context("the player has no window")?.capture(size)?;
                return Ok(Answer::Picture(pixels, size));
            }
        };
        if !commands.is_empty() {
            targets.machine.handle_activity(targets.now());
        }
        commands.into_iter().try_for_each(|command| interaction.carry_out(command, targets))?;
        Ok(Answer::Data(Value::Null))
    }
}
