//! Keys typed in the terminal. Reading them never waits.

use std::io::{IsTerminal, Stdin, stdin, stdout};
use std::os::fd::{AsFd, BorrowedFd};
use std::sync::{Mutex, MutexGuard, PoisonError};

use acms_scheduler::Span;
use nix::sys::termios::{
    LocalFlags, SetArg, SpecialCharacterIndices, Termios, tcgetattr, tcsetattr,
};

use super::foreground::is_in_foreground;
use crate::controls::{Arrow, Input, await_input};

const ESCAPE: u8 = 0x1b;

/// The settings that the terminal had, while it has ours. Any thread may end the process.
fn saved() -> MutexGuard<'static, Option<Termios>> {
    static SAVED: Mutex<Option<Termios>> = Mutex::new(None);
    SAVED.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Gives the terminal its settings back. No thread takes it again until the result is dropped.
#[must_use]
pub fn give_back() -> impl Sized {
    let mut saved = saved();
    if let Some(settings) = saved.take().filter(|_| is_in_foreground(stdin()) == Some(true)) {
        let _ = tcsetattr(stdin(), SetArg::TCSANOW, &settings);
    }
    saved
}

/// Reads the terminal's keys, and gives it its settings back when dropped.
pub struct Keyboard(Stdin);

impl Keyboard {
    /// Opens the keyboard. A shell pipeline gets none, since another program may be reading the keys.
    pub fn new() -> Option<Self> {
        (stdin().is_terminal() && stdout().is_terminal()).then(|| Self(stdin()))
    }

    /// The descriptor that becomes readable when a key is typed for us.
    pub fn source(&self) -> Option<BorrowedFd<'_>> {
        saved().is_some().then(|| self.0.as_fd())
    }

    /// The keys typed since the last call.
    pub fn poll(&self) -> Vec<Input> {
        if is_in_foreground(&self.0) != Some(true) {
            *saved() = None;
            return Vec::new();
        }
        self.take_over();
        if !await_input(self.source(), Span::ZERO) {
            return Vec::new();
        }
        let mut bytes = [0; 256];
        let count = nix::unistd::read(&self.0, &mut bytes).unwrap_or(0);
        keys(&bytes[..count])
    }

    /// Asks for single keys, without echo. A shell undoes that whenever it stops a job.
    fn take_over(&self) {
        let mut saved = saved();
        let Ok(mut settings) = tcgetattr(&self.0) else { return };
        if saved.is_none() || settings.local_flags.contains(LocalFlags::ICANON) {
            *saved = Some(settings.clone());
            settings.local_flags.remove(LocalFlags::ICANON | LocalFlags::ECHO);
            settings.control_chars[SpecialCharacterIndices::VMIN as usize] = 0;
            settings.control_chars[SpecialCharacterIndices::VTIME as usize] = 0;
            let _ = tcsetattr(&self.0, SetArg::TCSANOW, &settings);
        }
    }
}

impl Drop for Keyboard {
    fn drop(&mut self) {
        drop(give_back());
    }
}

/// Parses letters, arrows and page keys. The escape sequences of other keys are passed over whole.
fn keys(mut bytes: &[u8]) -> Vec<Input> {
    let mut inputs = Vec::new();
    loop {
        let (input, rest) = match bytes {
            [] => return inputs,
            [ESCAPE, b'[' | b'O', rest @ ..] => {
                let last = rest.iter().position(|&byte| byte >= b'@').unwrap_or(rest.len());
                let key = match rest.get(..=last).unwrap_or_default() {
                    [.., b'A'] => Some(Input::Arrow(Arrow::Up)),
                    [.., b'B'] => Some(Input::Arrow(Arrow::Down)),
                    [.., b'C'] => Some(Input::Arrow(Arrow::Right)),
                    [.., b'D'] => Some(Input::Arrow(Arrow::Left)),
                    b"5~" => Some(Input::PageUp),
                    b"6~" => Some(Input::PageDown),
                    _ => None,
                };
                (key, rest.get(last + 1..).unwrap_or_default())
            }
            [byte, rest @ ..] => (Some(Input::Typed((*byte).into())), rest),
        };
        inputs.extend(input);
        bytes = rest;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn arrows_are_read_and_other_sequences_type_nothing() {
        // F2 ends in Q and F9 holds a 0, which are keys of ours.
        let wanted = [Input::Typed('m'), Input::Arrow(Arrow::Right), Input::Arrow(Arrow::Up)];
        assert_eq!(keys(b"\x1bOQm\x1b[C\x1b[20~\x1bOA\x1b[1;"), wanted);
        assert_eq!(keys(b"\x1b[6~\x1b[15~\x1b[5~"), [Input::PageDown, Input::PageUp]);
    }
}
