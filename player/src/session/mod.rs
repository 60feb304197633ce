//! One run of the player: it opens everything, hands each thread what it needs, and closes everything.

mod info;
mod inputs;
mod open;
mod play;

use acms_cli::text::{print, table};
use anyhow::Result;
use clap::CommandFactory;
use inputs::Wall;

use crate::channel::{Exit, Waker};
use crate::cli::Options;
use crate::message;
use crate::outputs::audio;
use crate::process::panics;
use crate::process::termination::exit_at_once;
use crate::wall_file::Reloader;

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
    if let Err(error) = dispatch(options, &exit, &main_thread) {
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

fn dispatch(options: Options, exit: &Exit, main_thread: &Waker) -> Result<()> {
    if let Some(document) = options.generate {
        return Ok(document.print(Options::command())?);
    } else if options.list_audio_devices {
        return Ok(print(&(table(&["name", "description"], audio::list_devices()?, 2) + "\n"))?);
    }
    let (options, wall) = match options.wall.clone() {
        None => (options, None),
        Some(path) => {
            let (reloader, file) = Reloader::open(path, std::env::args_os().collect())?;
            (
                file.options,
                Some(Wall { description: file.description, reloader, secrets: file.secrets }),
            )
        }
    };
    match wall {
        Some(wall) if options.info => {
            info::of_wall(&wall.description, &info::request(&options), exit)
        }
        None if options.info => {
            let numbers = (1..).step_by(options.copies.into()).map(|number| options.number(number));
            let mut inputs =
                options.inputs().zip(numbers).map(|(input, number)| input.numbered(number));
            inputs.try_for_each(|input| info::of_input(&input, &info::request(&options), exit))
        }
        wall => play::play(options.into(), wall, exit, main_thread),
    }
}
