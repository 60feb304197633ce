//! The scheduling daemon's command line.

use std::io::{Write, stderr};
use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use acms_cli::text::{print, printable, table};
use acms_cli::{Document, between, one_of};
use acms_scheduler::daemon::{self, Daemon, Options, Status};
use acms_scheduler::{Backend, Config, Policy, socket_path};
use anyhow::{Context, Result};
use clap::{CommandFactory, Parser, Subcommand};

/// Schedules the players and other periodic programs of all users together.
#[derive(Parser)]
#[command(
    name = "acmsd",
    version,
    args_conflicts_with_subcommands = true,
    after_help = "\
Examples:
  sudo acmsd                        Serve in the foreground
  sudo acmsd --backend sched-ext    Load the BPF scheduler
  acmsd status                      List tasks, load, slack and drops

Environment:
  ACMS_SOCKET  The socket [default: /run/acms/acmsd.sock]"
)]
struct Cli {
    #[command(subcommand)]
    command: Option<Command>,
    /// How tasks are ordered, and when they shed
    #[arg(long, default_value = "lookahead", value_parser = one_of(Policy::ALL, Policy::name))]
    policy: Policy,
    /// How the order reaches the kernel
    #[arg(long, default_value = "auto", value_parser = one_of(Backend::ALL, Backend::name))]
    backend: Backend,
    /// The most that tasks take of a CPU that other programs want
    #[arg(long, value_name = "X", default_value_t = Config::DEFAULT_CPU_SHARE, value_parser = between(0.05, 1.0))]
    cpu_share: f64,
    /// The most of that which one user's tasks take
    #[arg(long, value_name = "X", default_value_t = 1.0, value_parser = between(0.01, 1.0))]
    user_share: f64,
    /// The most tasks that one user may have; a player has one a thread: two or more a clip
    #[arg(long, value_name = "N", default_value_t = 1024)]
    user_tasks: usize,
    /// The most messages a second that one user may send
    #[arg(long, value_name = "N", default_value_t = 15_000.0, value_parser = between(500.0, 1e6))]
    user_rate: f64,
    /// Print the manual page or shell completions
    #[arg(long, value_name = "WHAT")]
    generate: Option<Document>,
}

#[derive(Subcommand)]
enum Command {
    /// List the running daemon's tasks, load, slack and drops
    Status {
        /// As JSON instead of a table
        #[arg(long)]
        json: bool,
    },
}

fn describe(status: &Status) -> String {
    let header = [
        "task",
        "role",
        "uid",
        "pid",
        "period ms",
        "load",
        "slack ms",
        "notice",
        "dropped",
        "demoted",
    ];
    let rows = status.tasks.iter().map(|row| {
        let task = &row.task;
        vec![
            printable(&task.name),
            format!("{:?}", task.role).to_lowercase(),
            task.uid.to_string(),
            row.pid.to_string(),
            format!("{:.1}", task.period_ms),
            format!("{:.3}", task.load),
            task.slack_ms.map_or("-".into(), |slack| format!("{slack:.1}")),
            format!("{:.2}", task.notice),
            task.dropped.to_string(),
            if task.demoted { "yes" } else { "no" }.into(),
        ]
    });
    let Status { policy, backend, load, capacity, .. } = status;
    format!(
        "policy {policy}, backend {backend}, load {load:.2} of {capacity:.2} CPUs\n{}",
        table(&header, rows, 2)
    )
}

fn run(cli: Cli) -> Result<()> {
    let socket = socket_path();
    if let Some(document) = cli.generate {
        return Ok(document.print(Cli::command())?);
    }
    if let Some(Command::Status { json }) = cli.command {
        let status = daemon::status(&socket)
            .with_context(|| format!("no acmsd answers at {}", socket.display()))?;
        let text = if json { serde_json::to_string_pretty(&status)? } else { describe(&status) };
        return Ok(print(&(text + "\n"))?);
    }
    let stop = Arc::new(AtomicBool::new(false));
    for signal in acms_cli::ending_signals() {
        signal_hook::flag::register(signal as i32, stop.clone())?;
    }
    let Cli { policy, backend, cpu_share, user_share, user_tasks, user_rate, .. } = cli;
    let daemon = Daemon::start(
        &socket,
        Options { policy, backend, cpu_share, user_share, user_tasks, user_rate },
    )?;
    let _ = writeln!(
        stderr(),
        "acmsd: listening on {}, policy {policy}, backend {}",
        socket.display(),
        daemon.backend()
    );
    Ok(daemon.run(&stop)?)
}

fn main() -> ExitCode {
    run(acms_cli::parse()).map_or_else(
        |error| {
            let _ = writeln!(stderr(), "acmsd: {error:#}");
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}
