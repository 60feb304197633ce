//! A panic in any thread is printed and ends the player, since the others would wait for that
//! thread for ever. Nothing unwinds, so no `join` ever has a panic to return.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;

use super::termination::exit_at_once;
use crate::outputs::terminal;

/// The exit status, as for a panic in any Rust program.
const PANICKED: u8 = 101;

static HAS_PANICKED: AtomicBool = AtomicBool::new(false);

/// To be called before any other thread is started.
pub fn make_fatal() {
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        HAS_PANICKED.store(true, SeqCst);
        // The other threads run on until the exit. They must not take the terminal again, nor draw
        // the status line over the message.
        let _held = (terminal::give_back(), std::io::stderr().lock());
        report(panic);
        exit_at_once(PANICKED);
    }));
}

/// Never returns if a thread has panicked, so that it is that thread which ends the process.
pub fn await_report() {
    while HAS_PANICKED.load(SeqCst) {
        std::thread::park();
    }
}
