//! One run of the player: it opens everything, hands each thread what it needs, and closes everything.

mod admission;
mod calibrate;
mod clip;
mod info;
mod open;
mod play;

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
    let has_rejected = dispatch(&options, &exit, &main_thread).unwrap_or_else(|error| {
        exit.fail(format_args!("{error:#}"));
        false
    });
    message::flush();
    panics::await_report();
    match (exit.has_failed(), has_rejected) {
        (true, _) => FAILED,
        (false, true) => REJECTED,
        (false, false) => 0,
    }
}

/// Returns whether any clip was rejected by admission.
fn dispatch(options: &Options, exit: &Exit, main_thread: &Waker) -> Result<bool> {
    if let Some(document) = options.generate {
        document.print(Options::command())?;
    } else if options.list_audio_devices {
        print(&(table(&["name", "description"], audio::list_devices()?, 2) + "\n"))?;
    } else if options.info {
        for (playlist, number) in open::playlists(options).into_iter().zip(1..) {
            let playlist = playlist.map(|playlist| options.numbered(playlist, number));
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
    Ok(false)
}
