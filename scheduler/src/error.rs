//! What can go wrong.

use crate::{Backend, Rejection};

/// Why a scheduler or a task cannot run.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A backend that was asked for by name cannot run.
    #[error("the {backend} backend cannot run: {reason}")]
    Backend {
        /// Which.
        backend: Backend,
        /// The cause and the cure.
        reason: String,
    },
    /// A task failed its admission test.
    #[error(transparent)]
    Rejected(#[from] Rejection),
    /// A system call failed.
    #[error(transparent)]
    Io(#[from] std::io::Error),
}
