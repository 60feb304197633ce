//! A picture as the mean brightness of a grid of cells, which evens out its noise.

use acms_scale::Planes;

pub(super) const COLUMNS: usize = 64;
pub(super) const ROWS: usize = 36;
/// A camera's on-screen clock lies within this many rows of the top or the bottom.
pub(super) const MARGIN: usize = ROWS / 6;

pub(super) fn cells(planes: &Planes<'_>) -> Vec<f32> {
    let ((width, height), mut means) = (planes.size(), Vec::with_capacity(COLUMNS * ROWS));
    let part = |at: usize, parts: usize, length: usize| {
        at * length / parts..((at + 1) * length / parts).max(at * length / parts + 1)
    };
    let mut sums = vec![0u32; width];
    for lines in (0..ROWS).map(|row| part(row, ROWS, height)) {
        sums.fill(0);
        for line in lines.clone().map(|y| planes.luma_row(y)) {
            sums.iter_mut().zip(line).for_each(|(sum, &sample)| *sum += u32::from(sample));
        }
        let cells = (0..COLUMNS).map(|column| &sums[part(column, COLUMNS, width)]);
        means.extend(
            cells.map(|it| it.iter().sum::<u32>() as f32 / (lines.len() * it.len()) as f32),
        );
    }
    means
}

pub(super) fn median(values: impl Iterator<Item = f32>) -> f32 {
    let mut values: Vec<_> = values.collect();
    let middle = values.len() / 2;
    *values.select_nth_unstable_by(middle, f32::total_cmp).1
}
