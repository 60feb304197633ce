//! What became of the CPUs that the tasks may run on.

use std::fs::{self, File};
use std::os::unix::fs::FileExt;
use std::path::Path;

use nix::sched::{CpuSet, sched_getaffinity};
use nix::unistd::Pid;

use super::ThreadId;
use crate::machine::Sample;
use crate::{Span, Time};

/// The unit of `/proc/stat`.
const JIFFY: Span = Span::from_millis(10);

fn members(set: CpuSet) -> impl Iterator<Item = usize> {
    (0..CpuSet::count()).filter(move |&cpu| set.is_set(cpu) == Ok(true))
}

/// How many CPUs the calling thread may run on.
pub(crate) fn own_cpus() -> usize {
    sched_getaffinity(Pid::from_raw(0)).map_or(1, |set| members(set).count())
}

pub(crate) struct CpuSampler {
    stat: Option<File>,
    text: Vec<u8>,
    /// For each CPU, its idle and stolen jiffies at the last sample.
    last: Vec<Option<(i64, i64)>>,
    last_time: Time,
    set: CpuSet,
    quota: f64,
}

impl CpuSampler {
    /// `own_quota` says that the tasks are in this process's cgroup.
    pub fn new(now: Time, own_quota: bool) -> Self {
        let set = sched_getaffinity(Pid::from_raw(0)).unwrap_or_default();
        let quota = if own_quota { cgroup_quota() } else { f64::INFINITY };
        let (stat, text) = (File::open("/proc/stat").ok(), vec![0; 128 * CpuSet::count()]);
        let mut sampler =
            Self { stat, text, last: vec![None; CpuSet::count()], last_time: now, set, quota };
        sampler.sample(now, Span::ZERO);
        sampler
    }

    /// From now on, counts the CPUs on which any of `threads` may run.
    pub fn follow(&mut self, threads: impl Iterator<Item = ThreadId>) {
        let (mut union, mut last) = (None, None);
        for set in threads.filter_map(|thread| sched_getaffinity(Pid::from_raw(thread.0)).ok()) {
            let union = union.get_or_insert(set);
            if last.replace(set).is_some_and(|last| last != set) {
                members(set).for_each(|cpu| union.set(cpu).unwrap_or_default());
            }
        }
        self.set = union.unwrap_or(self.set);
    }

    /// `ours` is the CPU time that the tasks have used since the last sample.
    pub fn sample(&mut self, now: Time, ours: Span) -> Option<Sample> {
        let time = now - std::mem::replace(&mut self.last_time, now);
        let length = self.stat.as_ref()?.read_at(&mut self.text, 0).ok()?;
        let (mut cpus, mut idle, mut stolen) = (0, 0, 0);
        for (cpu, counts) in
            str::from_utf8(&self.text[..length]).ok()?.lines().skip(1).map_while(parse_cpu)
        {
            let before = self.last.get_mut(cpu)?.replace(counts).unwrap_or(counts);
            if self.set.is_set(cpu) == Ok(true) {
                (cpus, idle, stolen) =
                    (cpus + 1, idle + counts.0 - before.0, stolen + counts.1 - before.1);
            }
        }
        let share = |jiffies: i64| (JIFFY * jiffies as f64).ratio(time);
        let sample = Sample {
            cpus,
            quota: self.quota,
            idle: share(idle),
            stolen: share(stolen),
            ours: ours.ratio(time),
        };
        (cpus > 0).then_some(sample)
    }
}

/// A CPU's number, and its idle and stolen jiffies, from its line of `/proc/stat`.
fn parse_cpu(line: &str) -> Option<(usize, (i64, i64))> {
    let mut fields = line.strip_prefix("cpu")?.split(' ').map(|field| field.parse::<i64>().ok());
    let (cpu, idle, waiting, stolen) =
        (fields.next()??, fields.nth(3)??, fields.next()??, fields.nth(2)??);
    Some((cpu as usize, (idle + waiting, stolen)))
}

/// The tightest CPU quota on this process's cgroup and those above it, in CPUs.
fn cgroup_quota() -> f64 {
    let groups = fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    quota_under(Path::new("/sys/fs/cgroup"), &groups)
}

fn quota_under(root: &Path, groups: &str) -> f64 {
    let quotas = groups.lines().filter_map(|line| {
        let (controllers, group) = line.split_once(':')?.1.split_once(":/")?;
        let files: &[&str] = match controllers {
            "" => &["cpu.max"],
            _ if controllers.split(',').any(|name| name == "cpu") => {
                &["cpu.cfs_quota_us", "cpu.cfs_period_us"]
            }
            _ => return None,
        };
        let quotas = Path::new(group).ancestors().filter_map(|group| {
            let read = |file: &&str| {
                fs::read_to_string(root.join(controllers).join(group).join(file)).ok()
            };
            let text = files.iter().map(read).collect::<Option<Vec<_>>>()?.join(" ");
            let mut figures = text.split_whitespace().map(|figure| figure.parse::<u32>().ok());
            Some(f64::from(figures.next()??) / f64::from(figures.next()??))
        });
        quotas.reduce(f64::min)
    });
    quotas.fold(f64::INFINITY, f64::min)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_of_proc_stat_gives_idle_and_stolen_time() {
        assert_eq!(parse_cpu("cpu3 1 2 3 400 50 6 7 80 9 10"), Some((3, (450, 80))));
        assert_eq!(parse_cpu("intr 1 2 3"), None);
    }

    #[test]
    fn the_tightest_quota_of_either_cgroup_version_counts() {
        let root = tempfile::tempdir().unwrap();
        for (file, text) in [
            ("a/cpu.max", "150000 100000\n"),
            ("a/b/cpu.max", "max 100000\n"),
            ("cpu,cpuacct/cpu.cfs_quota_us", "-1\n"),
            ("cpu,cpuacct/cpu.cfs_period_us", "100000\n"),
            ("cpu,cpuacct/c/cpu.cfs_quota_us", "50000\n"),
            ("cpu,cpuacct/c/cpu.cfs_period_us", "100000\n"),
        ] {
            let path = root.path().join(file);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, text).unwrap();
        }
        assert_eq!(quota_under(root.path(), "0::/a/b\n"), 1.5);
        assert_eq!(quota_under(root.path(), "3:cpuset:/a\n2:cpu,cpuacct:/c\n"), 0.5);
        assert_eq!(quota_under(root.path(), "2:cpu,cpuacct:/\n0::/\n"), f64::INFINITY);
    }
}
