//! From the faults of each tile's stream to its alarms.

use acms_scheduler::{Span, Time};

use super::Machine;
use crate::wall::alarms::{Alarm, AlarmSet};
use crate::wall::ids::{StreamId, TileId};
use crate::wall::stream::Stream;

impl Machine {
    pub(super) fn wanted_alarms(&self, tile: TileId) -> AlarmSet {
        let is_live =
            self.streams.get(&tile.stream(self.wall.reported(tile))).is_some_and(Stream::is_live);
        let usual = if is_live { AlarmSet::ALL } else { AlarmSet::OF_FILES };
        self.wall.input(tile).and_then(|input| input.appearance.alarms).unwrap_or(usual)
    }

    fn faults(&self, now: Time, id: StreamId) -> AlarmSet {
        let time = self.playback(id).map_or(Span::ZERO, |it| it.time(now));
        self.streams.get(&id).map(|stream| stream.faults(now, time)).unwrap_or_default()
    }

    pub(super) fn follow_alarms(&mut self, now: Time) {
        for (&id, stream) in
            self.streams.iter().filter(|(id, _)| self.wall.reported(id.tile) == id.choice)
        {
            let heard = self
                .plan
                .get(&id.tile)
                .and_then(|it| it.streams.heard)
                .map_or(id, |it| id.tile.stream(it));
            let has = |&alarm: &Alarm| {
                self.faults(now, if alarm == Alarm::Silent { heard } else { id }).has(alarm)
            };
            let faults = self.wanted_alarms(id.tile).iter().filter(has).collect();
            let alarms = self.alarms.entry(id.tile).or_default();
            for alarm in
                alarms.follow(now, (!self.files.clock().is_paused()).then_some(faults)).iter()
            {
                let over = if alarms.raised.has(alarm) { "" } else { " over" };
                self.log.push_back(format!("{}: alarm{over}: {}", stream.source, alarm.name()));
            }
        }
    }
}
