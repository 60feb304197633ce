//! What became of the CPUs that the tasks may run on.

use std::fs::File;
use std::os::unix::fs::FileExt;

use nix::sched::{CpuSet, sched_getaffinity};
use nix::unistd::Pid;

use super::ThreadId;
use crate::accounts::CpuMask;
use crate::guards::Sample;
use crate::{Span, Time};

/// The unit of `/proc/stat`.
const JIFFY: Span = Span::from_millis(10);

/// The CPUs that are on line and that a thread may run on.
pub(crate) fn affinity(thread: ThreadId) -> Option<CpuMask> {
    let set = sched_getaffinity(Pid::from_raw(thread.0)).ok()?;
    Some((0..CpuSet::count()).filter(|&cpu| set.is_set(cpu) == Ok(true)).collect())
}

/// How many CPUs the calling thread may run on.
pub(crate) fn own_cpus() -> usize {
    affinity(ThreadId::current()).map_or(1, |mask| mask.count())
}

/// A CPU's idle and stolen jiffies.
type Jiffies = (i64, i64);

pub(crate) struct CpuSampler {
    stat: Option<File>,
    text: Vec<u8>,
    /// Each CPU's counts at the last reading.
    last: Vec<Option<Jiffies>>,
    /// The CPUs that were on line at the last reading, and what their counts had grown by.
    grown: Vec<(usize, Jiffies)>,
    read_at: Time,
    interval: Span,
}

impl CpuSampler {
    pub fn new(now: Time) -> Self {
        let mut sampler = Self {
            stat: File::open("/proc/stat").ok(),
            text: vec![0; 128 * CpuSet::count()],
            last: vec![None; CpuSet::count()],
            grown: Vec::new(),
            read_at: now,
            interval: Span::ZERO,
        };
        sampler.read(now);
        sampler
    }

    /// Reads the kernel's counts.
    pub fn read(&mut self, now: Time) {
        self.interval = now - std::mem::replace(&mut self.read_at, now);
        self.grown.clear();
        let length = self.stat.as_ref().and_then(|stat| stat.read_at(&mut self.text, 0).ok());
        let text = str::from_utf8(&self.text[..length.unwrap_or(0)]).unwrap_or_default();
        // The counts of a CPU that comes back on line can jump either way.
        let most = self.interval.ratio(JIFFY) as i64 + 2;
        let growth = |count: i64, before: i64| (count - before).clamp(0, most);
        for (cpu, counts) in text.lines().skip(1).map_while(parse_cpu) {
            let Some(last) = self.last.get_mut(cpu) else { break };
            let before = last.replace(counts).unwrap_or(counts);
            self.grown.push((cpu, (growth(counts.0, before.0), growth(counts.1, before.1))));
        }
    }

    /// What became of some CPUs between the last two readings. The tasks used `ours` of them.
    pub fn sample(&self, mask: &CpuMask, ours: Span) -> Option<Sample> {
        let (mut cpus, mut idle, mut stolen) = (0, 0, 0);
        for (_, grown) in self.grown.iter().filter(|(cpu, _)| mask.has(*cpu)) {
            (cpus, idle, stolen) = (cpus + 1, idle + grown.0, stolen + grown.1);
        }
        let share = |jiffies: i64| (JIFFY * jiffies as f64).ratio(self.interval);
        let sample = Sample::new(cpus, share(idle), ours.ratio(self.interval));
        (cpus > 0).then_some(Sample { stolen: share(stolen), ..sample })
    }
}

/// A CPU's number and counts, from its line of `/proc/stat`.
fn parse_cpu(line: &str) -> Option<(usize, Jiffies)> {
    let mut fields = line.strip_prefix("cpu")?.split(' ').map(|field| field.parse::<i64>().ok());
    let (cpu, idle, waiting, stolen) =
        (fields.next()??, fields.nth(3)??, fields.next()??, fields.nth(2)??);
    Some((cpu as usize, (idle + waiting, stolen)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_of_proc_stat_gives_idle_and_stolen_time() {
        assert_eq!(parse_cpu("cpu3 1 2 3 400 50 6 7 80 9 10"), Some((3, (450, 80))));
        assert_eq!(parse_cpu("intr 1 2 3"), None);
    }
}
