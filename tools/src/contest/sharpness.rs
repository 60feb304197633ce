//! How near the pictures on the screen are to those of a right decoder. Means of cells are compared, so
//! that the difference between two scalers counts for little, and blocks and smears for much.

use std::time::{Duration, Instant};

use acms_lab::number_in;

use super::footage::{Footage, SUBSTREAM_NUMBERS};
use super::players::Stage;

/// How many cells there are across and down a picture.
pub(super) const CELLS: (usize, usize) = (80, 45);
/// The rows of cells that a picture's number touches.
const NUMBER_ROWS: usize = CELLS.1 / 8 + 2;
/// The time between samples. It is out of step with a GOP, so every place in one is sampled.
const INTERVAL: Duration = Duration::from_millis(93);

/// One picture as it was on the screen.
pub(super) struct Sample {
    pub tile: usize,
    number: usize,
    /// The mean green of each cell.
    cells: Vec<f64>,
}

/// Samples each tile in turn.
pub(super) fn sample(stage: &Stage, until: Instant) -> Vec<Sample> {
    let mut samples = Vec::new();
    let (width, height) = stage.tile;
    for (tile, &(left, top)) in stage.corners.iter().enumerate().cycle() {
        std::thread::sleep(INTERVAL);
        if Instant::now() > until {
            break;
        }
        let read =
            || Vec::from_iter((top..top + height).map(|y| stage.screen.row((left, y), width)));
        // A picture that is being drawn does not read the same twice.
        let rows = read();
        std::thread::sleep(Duration::from_millis(3));
        if let Some(number) = number_in(&rows[height / 16]).filter(|_| rows == read()) {
            samples.push(Sample { tile, number, cells: mean_greens(&rows) });
        }
    }
    samples
}

fn mean_greens(rows: &[Vec<u32>]) -> Vec<f64> {
    let (side, mut cells) = (rows.len() / CELLS.1, vec![0.0; CELLS.0 * CELLS.1]);
    for (y, row) in rows.iter().enumerate() {
        for (x, pixel) in row.iter().enumerate() {
            cells[y / side * CELLS.0 + x / side] +=
                f64::from(pixel >> 8 & 0xff) / (side * side) as f64;
        }
    }
    cells
}

impl Sample {
    /// Its peak signal-to-noise ratio against the same picture of the same stream, if there is one.
    pub fn decibels(&self, footage: &Footage) -> Option<f64> {
        let stream = footage.streams.get(self.number / SUBSTREAM_NUMBERS)?;
        let right = stream.cells.chunks(self.cells.len()).nth(self.number % SUBSTREAM_NUMBERS)?;
        let pairs = self.cells.iter().zip(right).skip(NUMBER_ROWS * CELLS.0);
        let errors = pairs.clone().map(|(seen, &right)| (seen - f64::from(right)).powi(2));
        Some(10.0 * (255.0 * 255.0 * pairs.len() as f64 / errors.sum::<f64>()).log10())
    }
}

#[cfg(test)]
mod tests {
    use super::super::footage::Stream;
    use super::*;

    #[test]
    fn a_sample_is_held_against_its_own_picture_of_its_own_stream() {
        let stream = |greens: [u8; 2]| Stream {
            coded: [].into(),
            cells: greens.map(|green| vec![green; CELLS.0 * CELLS.1]).concat(),
        };
        let footage = Footage { streams: vec![stream([0, 101]), stream([110, 0])] };
        let cells = mean_greens(&vec![vec![0xff_64ff; 480]; 270]);
        let decibels = [1, SUBSTREAM_NUMBERS, 2].map(|number| {
            Sample { tile: 0, number, cells: cells.clone() }.decibels(&footage).map(f64::round)
        });
        assert_eq!(decibels, [Some(48.0), Some(28.0), None]);
    }
}
