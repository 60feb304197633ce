//! A picture as the mean brightness of a grid of cells, which evens out its noise.

use acms_scale::Planes;

pub(super) const COLUMNS: usize = 64;
pub(super) const ROWS: usize = 36;
/// A camera puts its clock within so many rows of the top or the bottom.
pub(super) const MARGIN: usize = ROWS / 6;

pub(super) fn cells(planes: &Planes<'_>) -> Vec<f32> {
    let ((width, height), mut means) = (planes.size(), Vec::with_capacity(COLUMNS * ROWS));
    let part = |at: usize, parts: usize, length: usize| {
        at * length / parts..((at + 1) * length / parts).max(at * length / parts + 1)
    };
    for lines in (0..ROWS).map(|row| part(row, ROWS, height)) {
        let mut sums = [0u32; COLUMNS];
        for line in lines.clone().map(|y| planes.luma_row(y)) {
            for (column, sum) in sums.iter_mut().enumerate() {
                *sum +=
                    line[part(column, COLUMNS, width)].iter().map(|&it| u32::from(it)).sum::<u32>();
            }
        }
        let area = |column| (lines.len() * part(column, COLUMNS, width).len()) as f32;
        means.extend(sums.iter().enumerate().map(|(column, &sum)| sum as f32 / area(column)));
    }
    means
}

pub(super) fn median(values: impl Iterator<Item = f32>) -> f32 {
    let mut values: Vec<_> = values.collect();
    let middle = values.len() / 2;
    *values.select_nth_unstable_by(middle, f32::total_cmp).1
}
