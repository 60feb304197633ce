//! What the project's command lines share. Not part of the API.

use std::io::{self, Write};

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Command, ValueEnum};
use clap_complete::Shell;
use comfy_table::{CellAlignment, Table};

/// What `--generate` writes.
#[derive(Debug, Clone, Copy, ValueEnum)]
pub enum Document {
    /// The manual page.
    Man,
    /// Completions for bash.
    Bash,
    /// Completions for zsh.
    Zsh,
    /// Completions for fish.
    Fish,
}

impl Document {
    /// Writes it for `command` to standard output.
    pub fn print(self, mut command: Command) -> io::Result<()> {
        let (name, mut text) = (command.get_name().to_owned(), Vec::new());
        let mut complete =
            |shell: Shell| clap_complete::generate(shell, &mut command, &name, &mut text);
        match self {
            Self::Man => clap_mangen::Man::new(command).render(&mut text)?,
            Self::Bash => complete(Shell::Bash),
            Self::Zsh => complete(Shell::Zsh),
            Self::Fish => complete(Shell::Fish),
        }
        io::stdout().write_all(&text)
    }
}

/// Parses one of `choices` by its name, and lists them in the help.
pub fn one_of<T>(
    choices: &'static [T],
    name: fn(T) -> &'static str,
) -> impl TypedValueParser<Value = T>
where
    T: Copy + Send + Sync + std::str::FromStr<Err = String>,
{
    PossibleValuesParser::new(choices.iter().copied().map(name)).try_map(|text| text.parse::<T>())
}

/// Parses a number in a range.
pub fn between(least: f64, most: f64) -> impl TypedValueParser<Value = f64> {
    move |text: &str| {
        let number = text.parse().ok().filter(|number| (least..=most).contains(number));
        number.ok_or(format!("give a number from {least} to {most}"))
    }
}

/// A name that cannot move a terminal's cursor or break a line.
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
