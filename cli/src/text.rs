//! Text for a terminal.

use std::io::{self, Write};

use comfy_table::{CellAlignment, Table};

/// The name of standard output in messages.
pub const STANDARD_OUTPUT: &str = "standard output";

/// Writes to standard output.
pub fn print(text: &str) -> io::Result<()> {
    let mut out = io::stdout();
    let written = out.write_all(text.as_bytes()).and_then(|()| out.flush());
    written.map_err(|error| named(STANDARD_OUTPUT, &error))
}

/// An error that says which file it is about.
pub fn named(name: &str, error: &io::Error) -> io::Error {
    let text = error.to_string();
    io::Error::new(
        error.kind(),
        format!("{name}: {}", text.split(" (os error").next().unwrap_or(&text)),
    )
}

/// Escapes a name, so that it cannot move a terminal's cursor or break a line.
pub fn printable(name: &str) -> String {
    let is_safe = |c: char| {
        !c.is_control() && !matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
    };
    name.chars()
        .flat_map(|c| if is_safe(c) { vec![c] } else { c.escape_default().collect() })
        .collect()
}

/// A table without rules, whose columns from `first_figure` on are set to the right.
pub fn table(
    header: &[&str],
    rows: impl IntoIterator<Item = Vec<String>>,
    first_figure: usize,
) -> String {
    let mut table = Table::new();
    table.load_style(comfy_table::presets::NOTHING).set_header(header).add_rows(rows);
    for (index, column) in table.column_iter_mut().enumerate() {
        column.set_padding((if index == 0 { 0 } else { 2 }, 0));
        if index >= first_figure {
            column.set_cell_alignment(CellAlignment::Right);
        }
    }
    table.trim_fmt()
}
