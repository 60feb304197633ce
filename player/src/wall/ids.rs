//! The names of tiles and of their streams.

/// Tiles count from 0 in the order in which they are added. No number is used again.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct TileId(pub usize);

/// Which of a tile's inputs a stream plays.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Choice {
    First,
    /// A smaller stream of the same camera, by its place among them.
    Substream(usize),
    /// What stands in for a feed: the rest of its list, or what a wall file names.
    Fallback,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct StreamId {
    pub tile: TileId,
    pub choice: Choice,
}

impl Choice {
    /// The stream's name in the log and the JSON.
    pub fn name(self) -> String {
        match self {
            Self::First => "main".into(),
            Self::Substream(0) => "substream".into(),
            Self::Substream(place) => format!("substream {}", place + 1),
            Self::Fallback => "fallback".into(),
        }
    }
}

impl TileId {
    pub fn stream(self, choice: Choice) -> StreamId {
        StreamId { tile: self, choice }
    }
}
