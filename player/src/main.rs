//! `acms-play`: an MPEG-1 player that stays smooth on a busy machine.

mod admission;
mod bell;
mod cli;
mod clip;
mod clock;
mod controls;
mod environment;
mod info;
mod input;
mod outputs;
mod panics;
mod presenter;
mod recorder;
mod screen;
mod session;
mod shared;
mod signals;
mod sound;
mod terminal;

use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

use acms_play::REJECTED;
use acms_scheduler::text::{print, table};
use anyhow::Result;
use clap::CommandFactory;
use cli::Options;
use shared::Shared;

const FAILED: u8 = 1;

/// Returns whether any clip was rejected by admission.
fn run(options: &Options, shared: &Arc<Shared>) -> Result<bool> {
    if let Some(document) = options.generate {
        document.print(Options::command())?;
    } else if options.list_audio_devices {
        print(&(table(&["name", "description"], sound::list_devices()?, 2) + "\n"))?;
    } else if options.info {
        for path in &options.files {
            match info::describe(path, options.sound_track()) {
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
    #[allow(unsafe_code)]
    // SAFETY: this is the only thread so far.
    unsafe {
        environment::prepare();
    }
    panics::make_fatal();
    let (options, shared) = (Options::read(), Arc::new(Shared::default()));
    shared.volume.store(options.volume, SeqCst);
    shared.muted.store(options.mute, SeqCst);
    let rejected = run(&options, &shared).unwrap_or_else(|error| {
        shared.fail(format_args!("{error:#}"));
        false
    });
    panics::await_report();
    ExitCode::from(if shared.failed.load(SeqCst) {
        FAILED
    } else if rejected {
        REJECTED
    } else {
        0
    })
}
