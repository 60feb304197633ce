//! What is known of each task, and what a set of tasks may take. The guards keep these accounts, and
//! the policies plan by them.

mod budget;
mod entry;
mod mask;

pub(crate) use budget::{Bucket, DEEPEST_DEBT, Pool, Usage};
pub(crate) use entry::{Entry, Told, common_speed};
pub(crate) use mask::CpuMask;
