//! Sets of CPUs.

const WORDS: usize = 16;

/// The CPUs that a thread may run on, among the first 1024.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct CpuMask([u64; WORDS]);

impl CpuMask {
    pub fn has(&self, cpu: usize) -> bool {
        self.0.get(cpu / 64).is_some_and(|word| word >> (cpu % 64) & 1 == 1)
    }

    pub fn count(&self) -> usize {
        self.0.iter().map(|word| word.count_ones() as usize).sum()
    }

    pub fn union(&self, other: &Self) -> Self {
        Self(std::array::from_fn(|word| self.0[word] | other.0[word]))
    }

    pub fn contains(&self, other: &Self) -> bool {
        self.union(other) == *self
    }

    pub fn overlaps(&self, other: &Self) -> bool {
        self.0.iter().zip(other.0).any(|(own, other)| own & other != 0)
    }
}

impl FromIterator<usize> for CpuMask {
    fn from_iter<I: IntoIterator<Item = usize>>(cpus: I) -> Self {
        let mut mask = Self::default();
        for cpu in cpus.into_iter().filter(|&cpu| cpu < 64 * WORDS) {
            mask.0[cpu / 64] |= 1 << (cpu % 64);
        }
        mask
    }
}
