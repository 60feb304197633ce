//! Keys typed in the terminal. Reading them never waits.

use std::io::{IsTerminal, Stdin, stdin, stdout};
use std::os::fd::{AsFd, BorrowedFd};

use acms_scheduler::Span;
use nix::sys::termios::{
    LocalFlags, SetArg, SpecialCharacterIndices, Termios, tcgetattr, tcsetattr,
};

use super::is_in_background;
use crate::input::{Arrow, Input, await_input};

const ESCAPE: u8 = 0x1b;

/// Gives the terminal its settings back when dropped.
pub struct Keyboard {
    terminal: Stdin,
    /// The settings that the terminal had, while it has ours.
    saved: Option<Termios>,
    has_hung_up: bool,
}

impl Keyboard {
    /// There is none in a pipeline, where another program may be reading the keys.
    pub fn new() -> Option<Self> {
        let is_ours = stdin().is_terminal() && stdout().is_terminal();
        is_ours.then(|| Self { terminal: stdin(), saved: None, has_hung_up: false })
    }

    /// What becomes readable when a key is typed for us.
    pub fn source(&self) -> Option<BorrowedFd<'_>> {
        self.saved.as_ref().map(|_| self.terminal.as_fd())
    }

    /// The keys typed since the last call.
    pub fn poll(&mut self) -> Vec<Input> {
        if self.has_hung_up || is_in_background(&self.terminal) {
            self.saved = None;
            return Vec::new();
        }
        self.take_over();
        if !await_input(self.source(), Span::ZERO) {
            return Vec::new();
        }
        let mut bytes = [0; 256];
        let count = nix::unistd::read(&self.terminal, &mut bytes).unwrap_or(0);
        self.has_hung_up = count == 0;
        keys(&bytes[..count])
    }

    /// Gives the terminal its settings back, until the next `poll`.
    pub fn let_go(&mut self) {
        if let Some(saved) = self.saved.take().filter(|_| !is_in_background(&self.terminal)) {
            let _ = tcsetattr(&self.terminal, SetArg::TCSANOW, &saved);
        }
    }

    /// Asks for single keys, without echo. A shell undoes that whenever it stops a job.
    fn take_over(&mut self) {
        let Ok(mut settings) = tcgetattr(&self.terminal) else { return };
        if self.saved.is_none() || settings.local_flags.contains(LocalFlags::ICANON) {
            self.saved = Some(settings.clone());
            settings.local_flags.remove(LocalFlags::ICANON | LocalFlags::ECHO);
            settings.control_chars[SpecialCharacterIndices::VMIN as usize] = 0;
            settings.control_chars[SpecialCharacterIndices::VTIME as usize] = 0;
            let _ = tcsetattr(&self.terminal, SetArg::TCSANOW, &settings);
        }
    }
}

impl Drop for Keyboard {
    fn drop(&mut self) {
        self.let_go();
    }
}

/// Letters and arrows. The escape sequences of other keys are passed over whole.
fn keys(mut bytes: &[u8]) -> Vec<Input> {
    let mut inputs = Vec::new();
    loop {
        let (input, rest) = match bytes {
            [] => return inputs,
            [ESCAPE, b'[' | b'O', rest @ ..] => {
                let last = rest.iter().position(|&byte| byte >= b'@').unwrap_or(rest.len());
                let arrow = match rest.get(last) {
                    Some(b'A') => Some(Arrow::Up),
                    Some(b'B') => Some(Arrow::Down),
                    Some(b'C') => Some(Arrow::Right),
                    Some(b'D') => Some(Arrow::Left),
                    _ => None,
                };
                (arrow.map(Input::Arrow), rest.get(last + 1..).unwrap_or_default())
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
    }
}
