//! The renditions of an HLS or DASH stream: the same pictures in several sizes.

use ffmpeg_next::format::context::Input;

use super::sys;

type Size = (usize, usize);

pub fn is_adaptive(input: &Input) -> bool {
    ["hls", "dash"].contains(&input.format().name())
}

/// Each rendition's size and stream index, from the smallest up.
#[derive(Default)]
pub struct Renditions(Vec<(Size, usize)>);

impl Renditions {
    /// Lists an input's renditions. Of several with one size, only the one with the highest bit rate counts.
    pub fn of(input: &Input) -> Self {
        let describe = |stream: ffmpeg_next::Stream<'_>| {
            let bits = stream.metadata().get("variant_bitrate").and_then(|it| it.parse().ok());
            (sys::header(&stream).size, std::cmp::Reverse::<Option<u64>>(bits), stream.index())
        };
        let mut all: Vec<_> =
            input.streams().filter(|_| is_adaptive(input)).map(describe).collect();
        all.retain(|&((width, _), ..)| width > 0);
        all.sort_by_key(|&((width, height), bits, _)| (width * height, width, bits));
        all.dedup_by_key(|&mut (size, ..)| size);
        Self(all.into_iter().map(|(size, _, stream)| (size, stream)).collect())
    }

    pub fn sizes(&self) -> Vec<Size> {
        self.0.iter().map(|&(size, _)| size).collect()
    }

    /// The stream of the smallest rendition that fills the room, or else of the largest.
    pub fn choose(&self, room: Option<Size>) -> Option<usize> {
        let is_it = |(size, _): &&(Size, usize)| Some(*size) == room;
        let fills = |((width, height), _): &&(Size, usize)| {
            room.is_some_and(|room| *width >= room.0 || *height >= room.1)
        };
        let found = self.0.iter().find(is_it).or_else(|| self.0.iter().find(fills));
        found.or(self.0.last()).map(|&(_, stream)| stream)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_smallest_that_fills_the_room_is_chosen_and_without_one_the_largest() {
        let all = Renditions(vec![((160, 90), 0), ((480, 360), 1), ((640, 360), 2)]);
        let rooms = [Some((100, 400)), Some((400, 225)), Some((640, 360)), Some((999, 999)), None];
        assert_eq!(rooms.map(|room| all.choose(room)), [0, 1, 2, 2, 2].map(Some));
    }
}
