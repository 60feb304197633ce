//! The players, daemons and batch tasks of the experiments.

use std::ffi::OsStr;
use std::fs::{self, File};
use std::hint::black_box;
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use acms_lab::Process;
use acms_play::REJECTED;
use acms_play::stats::{Record, Stats, trace};
use anyhow::{Context, Result, bail, ensure};
use nix::sys::signal::Signal;
use tempfile::TempDir;

/// A run of the player, with null outputs.
pub struct Player {
    pub process: Process,
    /// The path of its JSON and its trace, less their extensions.
    files: PathBuf,
}

pub struct Played {
    pub stats: Stats,
    pub records: Vec<Record>,
}

impl Player {
    /// Waits for its end. `None` if admission turned a clip away.
    pub fn admitted(mut self) -> Result<Option<Played>> {
        let status = self.process.child.wait()?;
        match status.code() {
            Some(0) => {}
            Some(code) if code == i32::from(REJECTED) => return Ok(None),
            _ => bail!("{} ({status})", self.process.last_error_line()),
        }
        let stats = serde_json::from_slice(&fs::read(self.files.with_extension("json"))?)?;
        let records = trace::read(File::open(self.files.with_extension("csv"))?)
            .context("the player's trace cannot be used")?
            .records;
        Ok(Some(Played { stats, records }))
    }

    pub fn finish(self) -> Result<Played> {
        self.admitted()?.context("admission rejected a clip")
    }
}

/// Starts processes that share a socket of their own, and perhaps one CPU.
pub struct Bench {
    directory: TempDir,
    cpu: Option<usize>,
    started: usize,
}

impl Bench {
    pub fn new(one_cpu: bool) -> Result<Self> {
        let cpu = acms_lab::cpus()?.last().copied().filter(|_| one_cpu);
        Ok(Self { directory: tempfile::tempdir()?, cpu, started: 0 })
    }

    /// `flags` are split at spaces. With `fifo` it runs under plain `SCHED_FIFO`.
    pub fn player(
        &mut self,
        flags: &str,
        clips: &[impl AsRef<OsStr>],
        fifo: bool,
    ) -> Result<Player> {
        self.started += 1;
        let files = self.directory.path().join(self.started.to_string());
        let mut command = Command::new(if fifo { "chrt".into() } else { sibling("acms-play") });
        if fifo {
            command.args(["--fifo", "1"]).arg(sibling("acms-play"));
        }
        command.args(["--vo", "null", "--ao", "null", "--loop"]).args(flags.split_whitespace());
        command
            .arg("--stats-json")
            .arg(files.with_extension("json"))
            .arg("--trace")
            .arg(files.with_extension("csv"));
        command.arg("--").args(clips);
        Ok(Player { process: self.spawn(command)?, files })
    }

    pub fn daemon(&self, flags: &str) -> Result<Process> {
        let mut command = Command::new(sibling("acmsd"));
        command.args(flags.split_whitespace());
        let (daemon, started) = (self.spawn(command)?, Instant::now());
        while acms_scheduler::daemon::status(&self.socket()).is_err() {
            ensure!(
                started.elapsed() < Duration::from_secs(5),
                "acmsd {flags} did not start: {}",
                daemon.last_error_line()
            );
            std::thread::sleep(Duration::from_millis(10));
        }
        Ok(daemon)
    }

    /// A task that multiplies matrices for ever.
    pub fn batch(&self) -> Result<Process> {
        let mut command = Command::new(std::env::current_exe()?);
        command.arg("batch");
        self.spawn(command)
    }

    pub fn socket(&self) -> PathBuf {
        self.directory.path().join("acmsd.sock")
    }

    pub fn spawn(&self, mut command: Command) -> Result<Process> {
        command.env("ACMS_SOCKET", self.socket()).stdin(Stdio::null());
        Process::start_logged(self.cpu, &mut command)
    }
}

/// The flags with which three clips need so many CPUs, with the types' costs in the paper's ratio.
pub fn at_load(cpus: f64) -> String {
    format!("--fps 25 --cost {} --cost-ratio 9:8.2:3.5", cpus * 40.0 / 3.0)
}

/// The program beside this one, or else the one on the path.
pub fn sibling(name: &str) -> PathBuf {
    let beside = std::env::current_exe().map(|own| own.with_file_name(name));
    beside.ok().filter(|path| path.exists()).unwrap_or(name.into())
}

/// Each process's share of a CPU, from `settle` after now and over `window`.
pub fn cpu_shares(processes: &[&Process], settle: Duration, window: Duration) -> Result<Vec<f64>> {
    let read = || processes.iter().map(|process| process.cpu_time()).collect::<Result<Vec<_>>>();
    std::thread::sleep(settle);
    let (before, start) = (read()?, Instant::now());
    std::thread::sleep(window);
    Ok(read()?
        .into_iter()
        .zip(before)
        .map(|(after, before)| (after - before).div_duration_f64(start.elapsed()))
        .collect())
}

/// The paper's batch task. It ends with its parent.
pub fn multiply_matrices() -> Result<()> {
    const SIDE: usize = 64;
    nix::sys::prctl::set_pdeathsig(Signal::SIGKILL)?;
    let a: Vec<f64> = (0..SIDE * SIDE).map(|at| (at % 17) as f64).collect();
    loop {
        let (a, mut product) = (black_box(&a), vec![0.0; SIDE * SIDE]);
        for (at, sum) in product.iter_mut().enumerate() {
            *sum = (0..SIDE).map(|k| a[at / SIDE * SIDE + k] * a[k * SIDE + at % SIDE]).sum();
        }
        black_box(product);
    }
}
