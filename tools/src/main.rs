//! `acms-lab`: experiments, a simulator and reports.

mod bench;
mod capacity;
mod contest;
mod demo;
mod overload;
mod paper;
mod simulate;

use std::fmt::Display;
use std::io::{IsTerminal, Write, stderr};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use acms_cli::text::{named, print, table};
use acms_cli::{Document, between, one_of};
use acms_play::MOST_CLIPS;
use acms_play::files::{FileKind, Output, Signature, open_all, open_input, shown};
use acms_play::stats::report;
use acms_play::stats::trace::{self, Trace};
use acms_scheduler::Policy;
use anyhow::{Context, Result};
use clap::{CommandFactory, Parser, Subcommand, value_parser};
use simulate::Sweep;

/// More do not fit side by side.
const MOST_TRACES: usize = 6;

const REPORT: (&str, FileKind) = ("report.html", report::FILE);
const PAPER_RESULTS: FileKind = FileKind {
    name: "from `acms-lab paper`",
    signature: Signature::Text(r#"{"version": 1, "kernel":"#),
};
const SWEEP_RESULTS: FileKind = FileKind {
    name: "from `acms-lab simulate`",
    signature: Signature::Text(r#"{"version": 1, "cpus":"#),
};
const PLOT: FileKind = FileKind {
    name: "one of these plots",
    signature: Signature::Text(r#"<svg width="920" height="#),
};

/// Experiments, a simulator and reports for acms-play and its scheduler.
#[derive(Parser)]
#[command(
    name = "acms-lab",
    version,
    arg_required_else_help = true,
    args_conflicts_with_subcommands = true,
    after_help = "\
Examples:
  acms-lab demo                           See what the scheduler does
  acms-lab overload                       See B, then P, then I pictures go
  sudo acms-lab paper --out results       Run Ko and Yoo's experiments
  acms-play --trace run.csv movie.mpg     Record a run
  acms-lab report run.csv                 Plot it, in run.html
  acms-lab simulate run.csv --out sweep   Replay it under every policy
  acms-lab capacity movie.mpg             Find how many copies play"
)]
struct Cli {
    #[command(subcommand)]
    command: Option<Command>,
    /// Print the manual page or shell completions
    #[arg(long, value_name = "WHAT")]
    generate: Option<Document>,
}

#[derive(Subcommand)]
enum Command {
    /// Run the paper's experiments on one CPU, in about four minutes; needs real-time priority
    Paper {
        /// Where to write results.json and report.html
        #[arg(long, value_name = "DIR")]
        out: PathBuf,
        /// The clips to decode [default: three of the demo clips]
        #[arg(long, value_name = "FILE", num_args = 3)]
        clips: Option<Vec<PathBuf>>,
        /// How often to run each experiment
        #[arg(long, value_name = "N", default_value_t = 3, value_parser = value_parser!(u8).range(1..))]
        repeats: u8,
        /// Make every run far too short to trust, to see that all works
        #[arg(long)]
        quick: bool,
    },
    /// Plot a trace, or several side by side, in one HTML page
    Report {
        /// From acms-play --trace
        #[arg(value_name = "TRACE", required = true, num_args = 1..=MOST_TRACES)]
        traces: Vec<PathBuf>,
        /// The page, or - for standard output [default: the first trace's name, with .html]
        #[arg(long, short, value_name = "FILE")]
        out: Option<PathBuf>,
    },
    /// Replay a trace's costs through the policies in virtual time, and print the shares on time
    Simulate {
        /// From acms-play --trace
        trace: PathBuf,
        /// The policies [default: all]
        #[arg(long, value_name = "P,...", value_delimiter = ',', value_parser = one_of(Policy::ALL, Policy::name))]
        policy: Vec<Policy>,
        /// The loads, as average demand over capacity [default: 0.5 to 2.5]
        #[arg(long, value_name = "X,...", value_delimiter = ',', value_parser = between(0.01, 100.0))]
        load: Vec<f64>,
        /// Use the trace's own load
        #[arg(long, conflicts_with = "load")]
        as_recorded: bool,
        /// How many CPUs
        #[arg(long, value_name = "N", default_value_t = 1, value_parser = value_parser!(u16).range(1..=1024))]
        cpus: u16,
        /// Also write results.json, report.html and on-time.svg there
        #[arg(long, value_name = "DIR")]
        out: Option<PathBuf>,
    },
    /// Find how many copies of a clip this machine plays with under 1% dropped or missed
    Capacity {
        /// The clip
        file: PathBuf,
        /// How long each trial lasts
        #[arg(long, value_name = "S", default_value_t = 5.0, value_parser = between(0.2, 3600.0))]
        seconds: f64,
        /// Try no more copies than this
        #[arg(long, value_name = "N", default_value_t = MOST_CLIPS as u16, value_parser = value_parser!(u16).range(1..=MOST_CLIPS as i64))]
        most: u16,
    },
    /// Overload one CPU without the scheduler and then with it; needs no privilege or display
    Demo {
        /// The scheduler's policy
        #[arg(long, value_name = "P", default_value = "lookahead", value_parser = one_of(Policy::ALL, Policy::name))]
        policy: Policy,
        /// How much of the clips each run plays
        #[arg(long, value_name = "S", default_value_t = 5.0, value_parser = between(1.0, 3600.0))]
        seconds: f64,
    },
    /// Raise the load on one CPU in steps, and print what is dropped; needs no privilege or display
    Overload {
        /// The scheduler's policy
        #[arg(long, value_name = "P", default_value = "paper", value_parser = one_of(Policy::ALL, Policy::name))]
        policy: Policy,
        /// How long each load lasts
        #[arg(long, value_name = "S", default_value_t = 4.0, value_parser = between(1.0, 3600.0))]
        seconds: f64,
    },
    /// Judge players under overload by what reaches a virtual screen; needs ffmpeg and Xvfb
    Contest(contest::Options),
    /// Multiply matrices until ended
    #[command(hide = true)]
    Batch,
}

fn note(message: impl Display) {
    let _ = writeln!(stderr(), "{message}");
}

/// A line that the next one replaces, in a terminal only.
fn progress(message: impl Display) {
    if stderr().is_terminal() {
        let _ = write!(stderr(), "\r\x1b[K{message}");
    }
}

fn default_loads() -> Vec<f64> {
    (5..=25).map(|tenths| f64::from(tenths) / 10.0).collect()
}

fn read_trace(path: &Path) -> Result<Trace> {
    let file = open_input(path).map_err(|error| named(&shown(path), &error))?;
    trace::read(file).with_context(|| shown(path))
}

/// Opens files in a directory before the work that fills them, so that the work is not for nothing.
fn open_in<const N: usize>(
    directory: &Path,
    files: [(&str, FileKind); N],
    inputs: &[PathBuf],
) -> Result<Vec<Output>> {
    std::fs::create_dir_all(directory).map_err(|error| named(&shown(directory), &error))?;
    let paths = files.map(|(name, kind)| (directory.join(name), kind));
    let outputs =
        open_all(inputs, paths.each_ref().map(|(path, kind)| (Some(path.as_path()), *kind)))?;
    Ok(outputs.into_iter().flatten().collect())
}

fn write_each(outputs: Vec<Output>, texts: &[String]) -> Result<()> {
    Ok(outputs
        .into_iter()
        .zip(texts)
        .try_for_each(|(mut output, text)| output.write_all(text.as_bytes()))?)
}

/// Beside an installed program, or in the checkout that it was built in or is run from.
fn demo_clips() -> Result<[PathBuf; 3]> {
    let own = std::env::current_exe()?;
    let places = own
        .ancestors()
        .flat_map(|above| [above.join("share/acms-play"), above.join("assets")])
        .chain(["assets".into()]);
    let mut candidates = places
        .map(|place| ["mandelbrot.mpg", "life.mpg", "ripples.mpg"].map(|name| place.join(name)));
    candidates
        .find(|clips| clips.iter().all(|clip| clip.exists()))
        .context("the demo clips are not installed; run this in a checkout, or give `paper` three with --clips")
}

fn run(cli: Cli) -> Result<()> {
    if let Some(document) = cli.generate {
        document.print(Cli::command())?;
    }
    match cli.command {
        Some(Command::Paper { out, clips, repeats, quick }) => {
            let clips =
                clips.and_then(|clips| clips.try_into().ok()).map_or_else(demo_clips, Ok)?;
            let outputs = open_in(&out, [("results.json", PAPER_RESULTS), REPORT], &clips)?;
            let results = paper::run(&clips, repeats.into(), quick)?;
            write_each(
                outputs,
                &[serde_json::to_string_pretty(&results)?, paper::report(&results)?],
            )?;
            note(format_args!("wrote {}", shown(&out.join("report.html"))));
        }
        Some(Command::Report { traces, out }) => {
            let runs = traces.iter().map(|path| Ok((shown(path), read_trace(path)?)));
            let runs = runs.collect::<Result<Vec<_>>>()?;
            let out = out.unwrap_or(traces[0].with_extension("html"));
            let page = open_all(&traces, [(Some(&out), report::FILE)])?;
            write_each(page.into_iter().flatten().collect(), &[report::of_runs(&runs)?])?;
            note(format_args!("wrote {}", shown(&out)));
        }
        Some(Command::Simulate { trace, policy, load, as_recorded, cpus, out }) => {
            let clips =
                simulate::clips(&read_trace(&trace)?.records).with_context(|| shown(&trace))?;
            let files = [("results.json", SWEEP_RESULTS), REPORT, ("on-time.svg", PLOT)];
            let outputs = out.map(|out| open_in(&out, files, &[trace])).transpose()?;
            let mut loads = if as_recorded {
                vec![simulate::load(&clips, cpus.into())]
            } else if load.is_empty() {
                default_loads()
            } else {
                load
            };
            loads.sort_by(f64::total_cmp);
            let sweep = Sweep::run(
                &clips,
                if policy.is_empty() { Policy::ALL } else { &policy },
                &loads,
                cpus.into(),
            );
            if let Some(outputs) = outputs {
                write_each(
                    outputs,
                    &[
                        serde_json::to_string_pretty(&sweep)?,
                        sweep.report()?,
                        sweep.on_time_plot()?,
                    ],
                )?;
            }
            let (header, rows) = sweep.table();
            print(&format!("Pictures on time (%)\n{}\n", table(&header, rows, 0)))?;
        }
        Some(Command::Capacity { file, seconds, most }) => {
            let copies = capacity::search(&file, seconds, most.into())?;
            let at_least = if copies == usize::from(most) { "at least " } else { "" };
            print(&format!(
                "{}: {at_least}{copies} copies play with under 1% lost\n",
                shown(&file)
            ))?;
        }
        Some(Command::Demo { policy, seconds }) => {
            print(&demo::run(&demo_clips()?, policy, seconds)?)?
        }
        Some(Command::Overload { policy, seconds }) => {
            overload::run(&demo_clips()?, policy, seconds)?
        }
        Some(Command::Contest(options)) => print(&contest::run(&options)?)?,
        Some(Command::Batch) => bench::multiply_matrices()?,
        None => {}
    }
    Ok(())
}

fn main() -> ExitCode {
    match run(acms_cli::parse()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            note(format_args!("acms-lab: {error:#}"));
            ExitCode::FAILURE
        }
    }
}
