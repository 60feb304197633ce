//! `acms-ctl`: steers a running wall from a shell.

use std::io::{self, BufRead, BufReader, Write};
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Duration;

use acms_cli::text::{named, print, printable};
use acms_cli::{Document, socket};
use clap::{CommandFactory, Parser, Subcommand};
use serde_json::{Value, json};

const TIMEOUT: Duration = Duration::from_secs(10);
const PROPERTIES: [&str; 6] = ["stats", "page", "pause", "volume", "mute", "speed"];

const MORE_HELP: &str = "\
Examples:
  acms-ctl page night       Show the page that is named night
  acms-ctl enlarge door 20  Give the source door the whole window for 20 s
  acms-ctl events           Print a line whenever a source goes down or comes up

Exit status:
  0  done
  1  no wall answers, or it has refused
  2  the command line is wrong";

#[derive(Parser)]
#[command(name = "acms-ctl", version, about = "Steers a running acms-play wall", after_help = MORE_HELP, arg_required_else_help = true)]
struct Options {
    /// The wall's --input-ipc-server [default: that of the user's acms-play --wall, or else of acms-wall.service]
    #[arg(long, value_name = "PATH", global = true)]
    socket: Option<PathBuf>,
    /// Print the manual page or shell completions
    #[arg(long, value_name = "WHAT")]
    generate: Option<Document>,
    #[command(subcommand)]
    command: Option<Command>,
}

#[derive(Subcommand)]
enum Command {
    /// Show a page
    Page {
        /// Its name, next or previous
        page: String,
    },
    /// Give a source the whole window, or without one go back
    Enlarge {
        /// Its name
        source: Option<String>,
        /// Go back after so long
        seconds: Option<f64>,
    },
    /// Have a source drop pictures last, or without one none
    Focus {
        /// Its name
        source: Option<String>,
    },
    /// Hear a source alone, or without one those that are usually heard
    Listen {
        /// Its name
        source: Option<String>,
    },
    /// Read the wall file again
    Reload,
    /// Save the whole wall as a PNG
    ScreenshotToFile {
        /// Where to
        file: PathBuf,
    },
    /// Print a property
    #[command(name = "get_property", visible_alias = "get")]
    GetProperty {
        /// Which one
        #[arg(value_parser = PROPERTIES)]
        name: String,
    },
    /// Change a property
    #[command(name = "set_property", visible_alias = "set")]
    SetProperty {
        /// Which one
        #[arg(value_parser = PROPERTIES[2..].to_vec())]
        name: String,
        /// A number, yes or no
        value: String,
    },
    /// Seek in the files
    Seek {
        /// How far on or back, or to where
        #[arg(allow_negative_numbers = true)]
        seconds: f64,
        /// From the present, or from the start
        #[arg(value_parser = ["relative", "absolute"])]
        from: Option<String>,
    },
    /// Print each event as a line of JSON, until the wall ends
    Events,
    /// End the wall
    Quit,
}

impl Command {
    /// The command as the socket takes it. `Events` only listens, so it has none.
    fn words(self) -> io::Result<Option<Value>> {
        Ok(Some(match self {
            Self::Page { page } => json!(["page", page]),
            Self::Enlarge { source, seconds } => json!(["enlarge", source, seconds]),
            Self::Focus { source } => json!(["focus", source]),
            Self::Listen { source } => json!(["listen", source]),
            Self::Reload => json!(["reload"]),
            // The wall has its own working directory, so the path is made absolute.
            Self::ScreenshotToFile { file } => {
                let file = std::path::absolute(file)?.into_os_string().into_string();
                json!([
                    "screenshot-to-file",
                    file.map_err(|_| io::Error::other("the path is not UTF-8"))?
                ])
            }
            Self::GetProperty { name } => json!(["get_property", name]),
            Self::SetProperty { name, value } => json!(["set_property", name, value]),
            Self::Seek { seconds, from } => json!(["seek", seconds, from]),
            Self::Quit => json!(["quit"]),
            Self::Events => return Ok(None),
        }))
    }
}

fn run(path: &Path, command: Command) -> io::Result<()> {
    let name = printable(&path.to_string_lossy());
    let absent = |error| named(&format!("no wall answers at {name}"), &error);
    let hint = "a player without --wall listens only with --input-ipc-server";
    let mut wall = UnixStream::connect(path)
        .map_err(|error| io::Error::other(format!("{}; {hint}", absent(error))))?;
    let Some(words) = command.words()? else {
        return BufReader::new(wall)
            .lines()
            .try_for_each(|line| print(&(printable(&line?) + "\n")));
    };
    wall.set_read_timeout(Some(TIMEOUT))?;
    wall.write_all(format!("{}\n", json!({ "command": words })).as_bytes()).map_err(absent)?;
    for line in BufReader::new(wall).lines() {
        let reply: Value = serde_json::from_str(&line.map_err(absent)?)?;
        match (reply["error"].as_str(), &reply["data"]) {
            (None, _) => {}
            (Some("success"), Value::Null) => return Ok(()),
            (Some("success"), Value::String(text)) => return print(&(printable(text) + "\n")),
            (Some("success"), data) => return print(&format!("{data:#}\n")),
            (Some(error), _) => return Err(io::Error::other(printable(error))),
        }
    }
    Err(absent(io::Error::other("it has hung up")))
}

fn main() -> ExitCode {
    let Options { socket, generate, command } = acms_cli::parse();
    let outcome = match (generate, command) {
        (Some(document), _) => document.print(Options::command()),
        (None, Some(command)) => run(&socket.unwrap_or_else(socket::find), command),
        (None, None) => Options::command()
            .error(clap::error::ErrorKind::MissingSubcommand, "give a command")
            .exit(),
    };
    outcome.map_or_else(
        |error| {
            let _ = writeln!(io::stderr(), "acms-ctl: {error}");
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}
