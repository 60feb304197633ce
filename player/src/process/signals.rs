//! The thread that takes signals. All other threads block them, so each keeps its usual effect for
//! when that is wanted.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;

use acms_cli::ending_signals;
use acms_scheduler::{Span, Time};
use nix::sys::signal::Signal::{SIGQUIT, SIGTSTP, SIGUSR1, SIGXFSZ};
use nix::sys::signal::{SigSet, Signal, raise};

use crate::channel::Exit;
use crate::outputs::terminal;

/// A signal that comes again within this time is a duplicate: `timeout` sends each twice.
const ECHO: Span = Span::from_millis(1000);

#[derive(Default)]
struct Flags {
    is_handling: AtomicBool,
    wants_to_stop: AtomicBool,
    wants_figures: Arc<AtomicBool>,
}

pub struct Signals(Arc<Flags>);

impl Signals {
    /// Once playing has begun, a signal ends the run in good order, and with `holds_clock` Ctrl-Z holds
    /// the clock. Sent again, either has its usual effect on a run that is stuck, as on a pipe that
    /// nobody reads. To be called before any other thread is started.
    pub fn listen(exit: Exit, holds_clock: bool) -> std::io::Result<Self> {
        let signals: SigSet = ending_signals().chain([SIGTSTP, SIGQUIT, SIGUSR1]).collect();
        // Past a limit on a file's size, a write then fails as on a full disk.
        (signals | SIGXFSZ).thread_block()?;
        let (flags, mut told_to_quit) = (Arc::<Flags>::default(), None);
        let handle = Self(flags.clone());
        std::thread::Builder::new().name("signals".into()).spawn(move || {
            while let Ok(signal) = signals.wait() {
                let is_handled = match signal {
                    SIGUSR1 => {
                        flags.wants_figures.store(true, SeqCst);
                        true
                    }
                    _ if !flags.is_handling.load(SeqCst) => false,
                    SIGQUIT => false,
                    SIGTSTP => holds_clock && !flags.wants_to_stop.fetch_not(SeqCst),
                    _ => {
                        exit.request();
                        Time::now() <= *told_to_quit.get_or_insert(Time::now()) + ECHO
                    }
                };
                if !is_handled {
                    act_as_usual(signal);
                }
            }
        })?;
        Ok(handle)
    }

    /// Starts handling signals. Everything is open by now, so no pipe can keep the run from ending in order.
    pub fn handle_from_now(&self) {
        self.0.is_handling.store(true, SeqCst);
    }

    /// Whether Ctrl-Z has been pressed, so that the clock is to be held and the process stopped.
    pub fn take_stop_request(&self) -> bool {
        self.0.wants_to_stop.swap(false, SeqCst)
    }

    /// The flag that SIGUSR1 sets.
    pub fn wants_figures(&self) -> Arc<AtomicBool> {
        self.0.wants_figures.clone()
    }

    /// Stops the process, and returns when it is continued.
    pub fn stop_process(&self) {
        act_as_usual(SIGTSTP);
    }
}

/// Ends or stops the process, as the signal would have. A stop returns when the process goes on,
/// and at once if there is no shell that could make it go on.
fn act_as_usual(signal: Signal) {
    let _held = terminal::give_back();
    let alone = SigSet::from(signal);
    let _ = raise(signal).and_then(|()| alone.thread_unblock()).and_then(|()| alone.thread_block());
}
