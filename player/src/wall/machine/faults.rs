//! From the faults of each tile's stream to its alarms.

use acms_scheduler::{Span, Time};

use super::Machine;
use crate::wall::stream::Stream;
use crate::wall::{AlarmSet, TileId};

impl Machine {
    pub(super) fn wanted_alarms(&self, tile: TileId) -> AlarmSet {
        let is_live =
            self.streams.get(&tile.stream(self.wall.reported(tile))).is_some_and(Stream::is_live);
        let usual = if is_live { AlarmSet::ALL } else { AlarmSet::OF_FILES };
        self.wall.input(tile).and_then(|input| input.appearance.alarms).unwrap_or(usual)
    }

    pub(super) fn follow_alarms(&mut self, now: Time) {
        for (&id, stream) in
            self.streams.iter().filter(|(id, _)| self.wall.reported(id.tile) == id.choice)
        {
            let (time, wanted) = (
                self.playback(id).map_or(Span::ZERO, |it| it.time(now)),
                self.wanted_alarms(id.tile),
            );
            let faults =
                stream.faults(now, time).iter().filter(|&alarm| wanted.has(alarm)).collect();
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
