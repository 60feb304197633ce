//! How much CPU the tasks can have, from how the CPUs were seen to be used.

/// The most that is planned for when nobody else wants the CPU. What is left idle shows when
/// somebody does.
const UNCONTENDED: f64 = 0.98;
/// The part of the share that is kept back, for what the kernel does on the tasks' behalf.
const MARGIN: f64 = 0.01;
/// Other programs that lose more than this of a CPU to unlowered threads are taken to want more.
const DENIED: f64 = 0.04;
/// How many samples are averaged. The kernel counts idle time in hundredths of a second, so one says little.
const SAMPLES: usize = 4;
/// How fast the estimate of capacity recovers, in each sample and for each CPU.
const RECOVERY: f64 = 0.05;

/// What became of the tasks' CPUs since the last sample. Every figure is in CPUs.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Sample {
    /// How many CPUs the tasks may run on.
    pub cpus: usize,
    /// The quota of the tasks' cgroup, or infinity.
    pub quota: f64,
    /// The time left idle.
    pub idle: f64,
    /// The time taken by a hypervisor.
    pub stolen: f64,
    /// The time used by the tasks.
    pub ours: f64,
}

impl Sample {
    /// A sample without quota or stolen time.
    pub fn new(cpus: usize, idle: f64, ours: f64) -> Self {
        Self { cpus, quota: f64::INFINITY, idle, stolen: 0.0, ours }
    }
}

/// Threads that compete with other programs even in the background.
#[derive(Clone, Copy, Default)]
pub(super) struct Unlowered {
    pub threads: usize,
    /// What those threads used in the background, in CPUs.
    pub used: f64,
}

pub(crate) struct Capacity {
    share: f64,
    samples: [Sample; SAMPLES],
    /// What unlowered threads have recently used, in CPUs, as a moving average.
    unlowered_use: f64,
    /// What the tasks were seen to get when they could have used more.
    ceiling: f64,
    pub cpus: usize,
    /// The most that the tasks may take, in CPUs.
    pub allowed: f64,
    /// Other programs want more than is left to them.
    pub contended: bool,
}

impl Capacity {
    pub fn new(cpus: usize, share: f64) -> Self {
        let idle = Sample::new(cpus, cpus as f64, 0.0);
        let mut capacity = Self {
            share,
            samples: [idle; SAMPLES],
            unlowered_use: 0.0,
            ceiling: f64::MAX,
            cpus,
            allowed: 0.0,
            contended: false,
        };
        capacity.update(idle, Unlowered::default(), false);
        capacity
    }

    /// What the tasks may take and can get, in CPUs.
    pub fn usable(&self) -> f64 {
        self.allowed.min(self.ceiling)
    }

    /// Takes a sample. `starved` says that there was work waiting for every CPU.
    pub(super) fn update(&mut self, sample: Sample, unlowered: Unlowered, starved: bool) {
        if sample.cpus != self.cpus {
            self.samples.fill(sample);
        }
        self.samples.rotate_left(1);
        self.samples[SAMPLES - 1] = sample;
        self.cpus = sample.cpus.max(1);
        let mean = |field: fn(&Sample) -> f64| {
            self.samples.iter().map(field).sum::<f64>() / SAMPLES as f64
        };
        let real = (self.cpus as f64 - mean(|sample| sample.stolen)).max(0.0);
        let others = (real - mean(|sample| sample.idle + sample.ours)).max(0.0);
        // Beside unlowered threads a program gets only as much as each of them, however much it wants.
        self.unlowered_use += (unlowered.used - self.unlowered_use) * 2.0 / SAMPLES as f64;
        let denied = self.unlowered_use.min(others * unlowered.threads as f64);
        let others = others + denied;
        // Others are left twice what they use, so that wanting more shows and is granted.
        let (reserved, open) = ((self.share - MARGIN) * real, real - 2.0 * others);
        self.contended = open < reserved || denied > DENIED;
        self.allowed = open.max(reserved).min(UNCONTENDED * real.min(sample.quota));

        let reachable = sample.ours + sample.idle;
        let recovered = self.ceiling.min(real) + RECOVERY * real;
        self.ceiling = if starved { reachable * UNCONTENDED } else { recovered.max(reachable) };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn settled(sample: Sample, starved: bool) -> String {
        let mut capacity = Capacity::new(sample.cpus, 0.8);
        (0..SAMPLES).for_each(|_| capacity.update(sample, Unlowered::default(), starved));
        format!("{:.2}", capacity.usable())
    }

    #[test]
    fn capacity_is_what_the_tasks_may_and_can_have() {
        assert_eq!(settled(Sample::new(1, 0.05, 0.95), false), "0.98");
        assert_eq!(settled(Sample::new(1, 0.0, 0.3), false), "0.79");
        assert_eq!(settled(Sample::new(4, 0.0, 3.2), false), "3.16");
        assert_eq!(settled(Sample::new(1, 0.0, 0.2), true), "0.20");
        assert_eq!(settled(Sample { quota: 0.5, ..Sample::new(2, 1.5, 0.5) }, false), "0.49");
        assert_eq!(settled(Sample { stolen: 0.5, ..Sample::new(1, 0.1, 0.4) }, false), "0.49");
    }

    #[test]
    fn a_hog_wins_its_reserve_back_from_tasks_that_had_the_rest() {
        let mut capacity = Capacity::new(1, 0.8);
        for _ in 0..10 {
            capacity.update(Sample::new(1, 0.0, capacity.usable()), Unlowered::default(), false);
        }
        assert!(capacity.contended && capacity.usable() < 0.8);
    }
}
