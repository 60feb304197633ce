//! Parsing a command line, and the documents that are made from it.

use std::ffi::OsStr;
use std::io::{self, Write};

use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use clap::{Arg, Command, Parser, ValueEnum, ValueHint};
use clap_complete::Shell;
use nix::sys::signal::Signal::{self, SIGHUP, SIGINT, SIGTERM};

use crate::manual;
use crate::text::{STANDARD_OUTPUT, named, print};
use crate::url::redacted;

/// Parses the command line, or exits. Unlike clap, it fails if the help cannot be written.
pub fn parse<T: Parser>() -> T {
    T::try_parse().unwrap_or_else(|answer| {
        // An error quotes its argument, so it is made again from arguments that hold no password.
        let harmless = std::env::args_os().map(|word| redacted(&word.to_string_lossy()));
        let answer =
            T::try_parse_from(harmless).err().unwrap_or_else(|| clap::Error::new(answer.kind()));
        let printed = answer.print().and_then(|()| io::stdout().flush());
        if let Some(error) = printed.err().filter(|_| !answer.use_stderr()) {
            let (name, error) =
                (T::command().get_name().to_owned(), named(STANDARD_OUTPUT, &error));
            let _ = writeln!(io::stderr(), "{name}: {error}");
            std::process::exit(1);
        }
        std::process::exit(answer.exit_code())
    })
}

/// The signals on which a program ends in good order. Under `nohup`, a hang-up is not among them.
pub fn ending_signals() -> impl Iterator<Item = Signal> {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let ignored = status.lines().find_map(|line| line.strip_prefix("SigIgn:"));
    let ignored = ignored.and_then(|mask| u128::from_str_radix(mask.trim(), 16).ok()).unwrap_or(0);
    let ends_on_hang_up = ignored >> (SIGHUP as u32 - 1) & 1 == 0;
    [SIGINT, SIGTERM].into_iter().chain(ends_on_hang_up.then_some(SIGHUP))
}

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
    /// Writes this document for `command` to standard output.
    pub fn print(self, command: Command) -> io::Result<()> {
        print(&match self {
            Self::Man => manual::page(command)?,
            Self::Bash => completions(Shell::Bash, command),
            Self::Zsh => completions(Shell::Zsh, command),
            Self::Fish => completions(Shell::Fish, command),
        })
    }
}

fn completions(shell: Shell, command: Command) -> String {
    let (name, mut script) = (command.get_name().to_owned(), Vec::new());
    clap_complete::generate(shell, &mut files_only_for_paths(command), name, &mut script);
    String::from_utf8_lossy(&script).into_owned()
}

/// Shells offer file names for any value of which they are told nothing.
fn files_only_for_paths(command: Command) -> Command {
    let hinted = |arg: Arg| {
        let is_unknown =
            arg.get_action().takes_values() && arg.get_value_hint() == ValueHint::Unknown;
        if is_unknown { arg.value_hint(ValueHint::Other) } else { arg }
    };
    command.mut_args(hinted).mut_subcommands(files_only_for_paths)
}

/// A parser with values for a shell to offer. It may take others too.
#[derive(Clone)]
pub struct Offering<P>(pub Vec<&'static str>, pub P);

impl<P: TypedValueParser> TypedValueParser for Offering<P> {
    type Value = P::Value;

    fn parse_ref(
        &self,
        command: &Command,
        arg: Option<&Arg>,
        text: &OsStr,
    ) -> Result<P::Value, clap::Error> {
        self.1.parse_ref(command, arg, text)
    }

    fn possible_values(&self) -> Option<Box<dyn Iterator<Item = PossibleValue> + '_>> {
        Some(Box::new(self.0.iter().map(PossibleValue::new)))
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
