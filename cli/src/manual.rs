//! A program's manual page, made from its command line.

use std::io;

use clap::Command;
use clap_mangen::Man;
use clap_mangen::roff::{Roff, bold, roman};

const PROGRAMS: [&str; 4] = ["acms-play", "acms-ctl", "acmsd", "acms-lab"];

type Section = fn(&Man, &mut dyn io::Write) -> io::Result<()>;

/// One page for the program and all of its commands.
pub(crate) fn page(mut command: Command) -> io::Result<String> {
    command.build();
    let name = command.get_name().to_owned();
    let usage = command.render_usage().to_string().replace("Usage:", "");
    let man = Man::new(command.clone().override_usage(usage));
    let mut page = Roff::new().render();
    for section in [
        Man::render_title,
        Man::render_name_section,
        Man::render_synopsis_section,
        Man::render_description_section,
        Man::render_options_section,
    ] {
        page += &rendered(&man, section)?;
    }
    if command.has_subcommands() {
        page += &Roff::new().control("SH", ["COMMANDS"]).to_roff();
    }
    for own in command.get_subcommands().filter(|own| !own.is_hide_set()) {
        page += &subcommand(own.clone())?;
    }
    let mut rest = Roff::new();
    let more_help = command.get_after_help().map(ToString::to_string).unwrap_or_default();
    more_help.split("\n\n").for_each(|paragraph| add_section(&mut rest, paragraph));
    let others = PROGRAMS.iter().filter(|other| **other != name);
    let others = others.flat_map(|other| [bold(*other), roman("(1), ")]);
    let manual = roman("and the manual in /usr/share/doc/acms-play/docs.");
    rest.control("SH", ["SEE ALSO"]).text(others.chain([manual]).collect::<Vec<_>>());
    Ok(page + &rest.to_roff())
}

/// Renders a section without the preamble that each would repeat.
fn rendered(man: &Man, section: Section) -> io::Result<String> {
    let mut bytes = Vec::new();
    section(man, &mut bytes)?;
    Ok(String::from_utf8_lossy(&bytes).replacen(&Roff::new().render(), "", 1))
}

fn subcommand(mut command: Command) -> io::Result<String> {
    if command.get_name() == "help" {
        return Ok(String::new());
    }
    let usage = command.render_usage().to_string().replace("Usage: ", "");
    let about = command.get_about().map(|about| format!("{about}.")).unwrap_or_default();
    let head = Roff::new().control("SS", [usage.as_str()]).text([roman(about)]).to_roff();
    let man = Man::new(command.mut_args(|arg| {
        let is_help = arg.get_id() == "help";
        arg.hide(is_help)
    }));
    Ok(head + &rendered(&man, Man::render_options_section)?.replacen(".SH OPTIONS\n", "", 1))
}

/// Adds a paragraph of the help as a section. It has a heading, and lines that are already laid out.
fn add_section(roff: &mut Roff, paragraph: &str) {
    let Some((heading, body)) = paragraph.split_once(":\n") else { return };
    roff.control("SH", [heading.to_uppercase().as_str()]).control("nf", []);
    for line in body.lines() {
        roff.text([roman(line.strip_prefix("  ").unwrap_or(line))]);
    }
    roff.control("fi", []);
}
