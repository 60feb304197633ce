//! The thread that takes signals.

use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

use acms_scheduler::{Span, Time};
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM, SIGTSTP};
use signal_hook::iterator::Signals;
use signal_hook::low_level::emulate_default_handler;

use crate::shared::Shared;

/// A signal that comes again sooner is an echo: `timeout` sends each twice.
const ECHO: Span = Span::from_millis(1000);

/// From now on a signal ends the run in good order, and Ctrl-Z holds the clock. Sent again, either
/// has its usual effect on a run that is stuck, as on a pipe that nobody reads.
pub fn catch(shared: &Arc<Shared>, holds_clock: bool) -> std::io::Result<()> {
    let caught = [SIGINT, SIGTERM, SIGHUP].into_iter().chain(holds_clock.then_some(SIGTSTP));
    let (mut signals, shared) = (Signals::new(caught)?, shared.clone());
    std::thread::Builder::new().name("signals".into()).spawn(move || {
        let mut told_to_quit = None;
        for signal in signals.forever() {
            let is_ignored = if signal == SIGTSTP {
                shared.wants_to_stop.fetch_not(SeqCst)
            } else {
                shared.quit();
                Time::now() > *told_to_quit.get_or_insert(Time::now()) + ECHO
            };
            if is_ignored {
                let _ = emulate_default_handler(signal);
            }
        }
    })?;
    Ok(())
}

/// Stops the process, as Ctrl-Z would have. Returns when it goes on.
pub fn stop() {
    let _ = emulate_default_handler(SIGTSTP);
}
