//! The presenting thread: it drives the wall's machine, shows each image at its time, and carries out
//! what the user asks. It runs above all decoding, and never waits for a pipeline or an input.

mod entries;
mod interact;
mod present;
mod remote;
mod screen;
mod seek_bar;
mod streams;
mod subtitles;
mod targets;
#[cfg(test)]
mod tests;

pub use interact::Interaction;
pub use present::Presenter;
pub use screen::{Screen, WindowScreen};
