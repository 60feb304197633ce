//! `acms-play`: an MPEG-1 player that stays smooth on a busy machine.

mod admission;
mod cli;
mod clip;
mod clock;
mod controls;
mod info;
mod presenter;
mod recorder;
mod screen;
mod session;
mod shared;
mod sound;
mod status;

use std::io::Write;
use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

use acms_play::output::named;
use acms_scheduler::manual::table;
use anyhow::Result;
use clap::CommandFactory;
use cli::Options;
use shared::Shared;

const FAILED: u8 = 1;
const REJECTED: u8 = 3;

fn print(text: &str) -> Result<()> {
    Ok(std::io::stdout()
        .write_all(text.as_bytes())
        .map_err(|error| named("standard output", &error))?)
}

/// Returns whether any clip was rejected by admission.
fn run(options: &Options, shared: &Arc<Shared>) -> Result<bool> {
    if let Some(document) = options.generate {
        document.print(Options::command())?;
    } else if options.list_audio_devices {
        print(&(table(&["name", "description"], sound::list_devices()?, 2) + "\n"))?;
    } else if options.info {
        for path in &options.files {
            match info::describe(path, usize::from(options.audio_track) - 1) {
                Ok(text) => print(&text)?,
                Err(error) => shared.fail(error),
            }
        }
    } else {
        return session::play(options, shared);
    }
    Ok(false)
}

fn main() -> ExitCode {
    // The other threads would wait for ever for one that has panicked.
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        report(panic);
        std::process::exit(101);
    }));
    let shared = Arc::new(Shared::default());
    let rejected = run(&Options::read(), &shared).unwrap_or_else(|error| {
        shared.fail(format_args!("{error:#}"));
        false
    });
    ExitCode::from(if shared.failed.load(SeqCst) {
        FAILED
    } else if rejected {
        REJECTED
    } else {
        0
    })
}
