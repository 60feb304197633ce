//! One run of the player: it opens everything, hands each thread what it needs, and closes everything.

mod info;
mod inputs;
mod open;
mod play;

use std::sync::Arc;

use acms_cli::text::{print, table};
use anyhow::Result;
use clap::CommandFactory;

use crate::channel::{Exit, Waker};
use crate::cli::Options;
use crate::message;
use crate::outputs::audio;
use crate::process::panics;
use crate::process::termination::exit_at_once;

const FAILED: u8 = 1;
/// The player's exit status when admission has rejected a clip, and nothing else has failed.
pub const REJECTED: u8 = 3;

/// Does what the command line says, and ends the process.
pub fn run_and_exit() -> ! {
    exit_at_once(run_for_status())
}

fn run_for_status() -> u8 {
    panics::make_fatal();
    let (options, main_thread) = (Options::read(), Waker::default());
    main_thread.register();
    let exit = Exit::new(main_thread.clone());
    if let Err(error) = dispatch(options.into(), &exit, &main_thread) {
        exit.fail(format_args!("{error:#}"));
    }
    message::flush();
    panics::await_report();
    match (exit.has_failed(), exit.has_rejected()) {
        (true, _) => FAILED,
        (false, true) => REJECTED,
        (false, false) => 0,
    }
}

fn dispatch(options: Arc<Options>, exit: &Exit, main_thread: &Waker) -> Result<()> {
    if let Some(document) = options.generate {
        document.print(Options::command())?;
    } else if options.list_audio_devices {
        print(&(table(&["name", "description"], audio::list_devices()?, 2) + "\n"))?;
    } else if options.info {
        for playlist in inputs::playlists(&options) {
            let playlist =
                playlist.and_then(|playlist| playlist.require_entries().map(|()| playlist));
            let playlist = playlist.map_err(|error| exit.fail(error));
            for entry in playlist.iter().flat_map(|playlist| &playlist.entries) {
                match info::describe(entry, options.selection()) {
                    Ok(text) => print(&text)?,
                    Err(error) => exit.fail(error),
                }
            }
        }
    } else {
        return play::play(options, exit, main_thread);
    }
    Ok(())
}
