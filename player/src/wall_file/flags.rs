//! The keys at the top of a wall file, which are flags by their long names.

use std::error::Error;
use std::ffi::OsString;
use std::path::Path;

use clap::builder::Resettable;
use clap::{Arg, Command, ValueHint};

use super::fields::{Field, Outcome};
use crate::files::is_standard;

/// The flags that a wall file cannot have: they choose what to do, or suit only clips on the command line.
const NOT_OF_A_WALL: [&str; 10] = [
    "wall",
    "info",
    "generate",
    "list-audio-devices",
    "copies",
    "untimed",
    "fps",
    "focus",
    "split",
    "sub-file",
];

/// The keys that the top of a file may have.
pub(super) fn keys(command: &Command) -> Vec<&str> {
    let flags = command.get_arguments().filter_map(Arg::get_long);
    flags.filter(|flag| !NOT_OF_A_WALL.contains(flag)).chain(["source", "page"]).collect()
}

/// The argument that a key stands for, if any. Paths are relative to `folder`.
pub(super) fn argument(
    command: &Command,
    field: Field<'_>,
    folder: &Path,
) -> Outcome<Option<OsString>> {
    let Some(flag) = command.get_arguments().find(|flag| flag.get_long() == Some(field.key)) else {
        return Ok(None);
    };
    let mut argument = OsString::from(format!("--{}", field.key));
    if !flag.get_action().takes_values() {
        return Ok(field.boolean()?.then_some(argument));
    }
    let word = field.word()?;
    let is_path = flag.get_value_hint() == ValueHint::AnyPath && !is_standard(word.as_ref());
    argument.push("=");
    argument.push(if is_path { folder.join(&word) } else { word.into() });
    // The flag is checked alone, since the flags that it needs may be on the command line.
    let alone = Command::new("")
        .arg(flag.clone().requires(Resettable::Reset).conflicts_with(Resettable::Reset));
    let Err(error) = alone.try_get_matches_from(["".into(), argument.clone()]) else {
        return Ok(Some(argument));
    };
    let values: Vec<_> =
        flag.get_possible_values().iter().map(|it| it.get_name().to_owned()).collect();
    let advice =
        error.source().map_or(format!("choose {}", values.join(", ")), ToString::to_string);
    Err(field.mistake(format_args!("is wrong: {advice}")))
}
