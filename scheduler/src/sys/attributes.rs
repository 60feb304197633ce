//! `sched_setattr` and `sched_getattr`, which nix lacks.

#![allow(unsafe_code)]

use std::io;

use super::ThreadId;
use crate::Span;

const RESET_ON_FORK: u64 = 0x01;

/// The kernel's `struct sched_attr`, in its first size.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[repr(C)]
pub(crate) struct Attributes {
    size: u32,
    policy: u32,
    flags: u64,
    nice: i32,
    priority: u32,
    runtime: u64,
    deadline: u64,
    period: u64,
}

impl Attributes {
    fn new(policy: i32) -> Self {
        Self { policy: policy as u32, flags: RESET_ON_FORK, ..Self::default() }
    }

    pub fn fifo(priority: u32) -> Self {
        Self { priority, ..Self::new(libc::SCHED_FIFO) }
    }

    /// The greatest weight that a normal thread can have.
    pub fn heaviest() -> Self {
        Self { nice: -20, ..Self::new(libc::SCHED_OTHER) }
    }

    pub fn is_fifo(self) -> bool {
        self.policy == libc::SCHED_FIFO as u32
    }

    pub fn is_deadline(self) -> bool {
        self.policy == libc::SCHED_DEADLINE as u32
    }

    /// A reservation so small that the kernel's sums round it to nothing.
    pub fn empty_reservation() -> Self {
        let period = 2_000_000_000;
        Self { runtime: 1024, deadline: period, period, ..Self::new(libc::SCHED_DEADLINE) }
    }

    /// Whether a backend might have set these.
    pub fn could_be_ours(self) -> bool {
        self.is_fifo()
            || self.policy == libc::SCHED_IDLE as u32
            || self.nice == Self::heaviest().nice
    }

    /// Its nice value, if it is a normal thread.
    #[cfg(feature = "backend-rtkit")]
    pub fn nice(self) -> Option<i32> {
        (self.policy == libc::SCHED_OTHER as u32).then_some(self.nice)
    }

    /// Whether rtkit might have set these.
    #[cfg(feature = "backend-rtkit")]
    pub fn could_be_rtkits(self) -> bool {
        self.policy == libc::SCHED_RR as u32 || self.nice().is_some_and(|nice| nice < 0)
    }

    #[cfg(feature = "backend-fifo")]
    pub fn idle() -> Self {
        Self::new(libc::SCHED_IDLE)
    }

    /// A reservation that may also use time that no other deadline thread wants.
    #[cfg(feature = "backend-syscall")]
    pub fn deadline(runtime: Span, period: Span) -> Self {
        const RECLAIM: u64 = 0x02;
        let (runtime, period) = (runtime.as_nanos() as u64, period.as_nanos() as u64);
        Self {
            flags: RESET_ON_FORK | RECLAIM,
            runtime,
            deadline: period,
            period,
            ..Self::new(libc::SCHED_DEADLINE)
        }
    }

    /// The same, with an EEVDF slice if it is a normal thread. Kernels before 6.12 ignore it.
    pub fn with_slice(self, slice: Span) -> Self {
        let normal = self.policy == libc::SCHED_OTHER as u32;
        if normal { Self { runtime: slice.as_nanos() as u64, ..self } } else { self }
    }

    pub fn of(thread: ThreadId) -> io::Result<Self> {
        let mut attributes = Self::default();
        // SAFETY: the kernel writes at most the given size to the pointer.
        let result = unsafe {
            libc::syscall(
                libc::SYS_sched_getattr,
                thread.0,
                &raw mut attributes,
                size_of::<Self>(),
                0,
            )
        };
        // A normal thread's slice reads as a figure even when it is the default, which is set as 0.
        if result == 0 {
            Ok(attributes.with_slice(Span::ZERO))
        } else {
            Err(io::Error::last_os_error())
        }
    }

    pub fn apply(self, thread: ThreadId) -> io::Result<()> {
        let attributes = Self { size: size_of::<Self>() as u32, ..self };
        // SAFETY: the kernel reads `size` bytes from the pointer.
        match unsafe { libc::syscall(libc::SYS_sched_setattr, thread.0, &raw const attributes, 0) }
        {
            0 => Ok(()),
            // Without privilege the flag cannot be cleared once it is set.
            _ if self.flags & RESET_ON_FORK == 0 => {
                Self { flags: self.flags | RESET_ON_FORK, ..self }.apply(thread)
            }
            _ => Err(io::Error::last_os_error()),
        }
    }

    /// Tries the attributes on a thread made for the purpose.
    pub fn probe(self) -> io::Result<()> {
        let thread = std::thread::Builder::new().spawn(move || {
            self.apply(ThreadId::current())?;
            Self::new(libc::SCHED_OTHER).apply(ThreadId::current()).or(Ok(()))
        })?;
        thread.join().unwrap_or_else(|_| Err(io::ErrorKind::Other.into()))
    }
}
