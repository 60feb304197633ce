//! A page's layout: a grid of names, as in CSS's `grid-template-areas`.

use super::fields::choose;
use crate::wall::{Rect, Size};

/// The most cells across or down.
const LARGEST_GRID: usize = 64;

/// The grid, and the cells that each source covers.
type Areas = (Size, Vec<(usize, Rect)>);

/// Parses a layout. A mistake comes with its line of the text, from 0.
pub(super) fn parse(text: &str, sources: &[String]) -> Result<Areas, (usize, String)> {
    let is_separator = |c: char| c.is_whitespace() || ",;|".contains(c);
    let words =
        |line| str::split(line, is_separator).filter(|word| !word.is_empty()).collect::<Vec<_>>();
    let rows: Vec<_> =
        text.lines().map(words).enumerate().filter(|(_, row)| !row.is_empty()).collect();
    let Some(grid) = rows.first().map(|(_, first)| (first.len(), rows.len())) else {
        return Err((0, "the layout is empty".into()));
    };
    if grid.0.max(grid.1) > LARGEST_GRID {
        return Err((
            0,
            format!("the layout is past the limit of {LARGEST_GRID} cells across or down"),
        ));
    }
    let mut cells = Vec::new();
    for (y, (line, row)) in rows.iter().enumerate() {
        if row.len() != grid.0 {
            let advice = "write . for an empty cell";
            return Err((
                *line,
                format!("this row has {} cells, and the first has {}; {advice}", row.len(), grid.0),
            ));
        }
        for (x, word) in
            row.iter().enumerate().filter(|(_, word)| word.contains(|c| c != '.' && c != '…'))
        {
            cells.push((choose("source", word, sources).map_err(|text| (*line, text))?, (x, y)));
        }
    }
    cells.sort();
    let area = |cells: &[(usize, (usize, usize))]| {
        let ((source, corner), (_, (right, bottom))) = (cells[0], cells[cells.len() - 1]);
        let rect =
            Rect { corner, size: (right + 1 - corner.0, (bottom + 1).saturating_sub(corner.1)) };
        let is_filled =
            cells.len() == rect.size.0 * rect.size.1 && cells.iter().all(|it| rect.contains(it.1));
        let bottom = cells.iter().fold(0, |lowest, (_, (_, y))| lowest.max(*y));
        let mistake = || {
            (rows[bottom].0, format!("the cells of `{}` must make one rectangle", sources[source]))
        };
        is_filled.then_some((source, rect)).ok_or_else(mistake)
    };
    Ok((grid, cells.chunk_by(|a, b| a.0 == b.0).map(area).collect::<Result<_, _>>()?))
}
