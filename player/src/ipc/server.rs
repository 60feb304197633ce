//! The thread that takes commands, sends events, and applies the wall file when it is saved.

use std::io::{self, Write};
use std::os::fd::AsFd;
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::sync::mpsc::{Receiver, Sender, channel, sync_channel};

use acms_scheduler::{Span, Time};
use nix::poll::{PollFd, PollFlags, ppoll};
use serde_json::Value;

use super::client::Client;
use super::listener::Listener;
use super::protocol::{self, Call};
use crate::channel::Waker;
use crate::controls::{Answer, Asker, Event, Remote, Request};
use crate::files::{is_standard, open_all, with_entries};
use crate::message::say;
use crate::outputs::video::{PNG, encode_png};
use crate::recorder::RecorderLink;
use crate::wall::Description;
use crate::wall_file::Reloader;

/// How often events are sent, and the wall file is looked at.
const POLL: Span = Span::from_millis(50);
/// The pause after each command line, so that a flood takes little of the CPU.
const REST: Span = Span::from_millis(2);
/// The longest that the exit waits for the last reply to go out.
const LAST_REPLY: Span = Span::from_millis(500);
/// The most clients at a time. One more takes the place of the oldest.
const MOST_CLIENTS: usize = 64;
const MOST_EVENTS: usize = 4096;
const ENDING: &str = "the player is ending";

pub struct Server {
    pub listener: Option<Listener>,
    pub wall_file: Option<Reloader>,
    pub recorder: RecorderLink,
    pub presenter: Waker,
    /// The files, lists and folders that a screenshot must not replace.
    pub inputs: Vec<PathBuf>,
}

/// The handle of the control thread. Dropping it ends the thread, and so removes the socket.
pub struct ServerHandle {
    stop: UnixStream,
    /// Disconnects when the thread ends. Nothing is ever sent.
    ended: Receiver<()>,
}

struct Running {
    server: Server,
    requests: Sender<(Request, Asker)>,
    /// What was last said to be wrong with the wall file.
    mistake: Option<String>,
}

impl Server {
    pub fn start(self) -> io::Result<(ServerHandle, Remote)> {
        let ((stop, stopped), (alive, ended)) = (UnixStream::pair()?, channel());
        let ((sender, requests), (events, heard)) = (channel(), sync_channel(MOST_EVENTS));
        std::thread::Builder::new().name("control".into()).spawn(move || {
            Running { server: self, requests: sender, mistake: None }.run(&stopped, &heard);
            drop(alive);
        })?;
        Ok((ServerHandle { stop, ended }, Remote { requests, events }))
    }
}

impl Drop for ServerHandle {
    fn drop(&mut self) {
        let _ = self.stop.shutdown(std::net::Shutdown::Both);
        let _ = self.ended.recv_timeout(LAST_REPLY.to_duration());
    }
}

fn data(answer: Answer) -> Value {
    if let Answer::Data(data) = answer { data } else { Value::Null }
}

impl Running {
    fn run(mut self, stopped: &UnixStream, events: &Receiver<Event>) {
        let mut clients = Vec::new();
        while self.wait(stopped, &clients) {
            clients
                .extend(self.server.listener.as_ref().and_then(Listener::accept).map(Client::new));
            clients.drain(..clients.len().saturating_sub(MOST_CLIENTS));
            for event in events.try_iter() {
                clients.iter_mut().for_each(|client| client.send(&event));
            }
            for client in &mut clients {
                let Some(line) = client.next_line() else { continue };
                if !line.trim_ascii().is_empty() {
                    let (id, call) = protocol::parse(&line);
                    client.send(&protocol::reply(id, call.and_then(|call| self.carry_out(call))));
                }
                (Time::now() + REST).sleep_until();
            }
            clients.retain(|client| !client.is_done());
            if self.server.wall_file.as_mut().is_some_and(|file| file.is_due(Time::now())) {
                let _ = self.reload();
            }
        }
    }

    /// Waits for a client or the next poll. Returns false once the thread is to stop.
    fn wait(&self, stopped: &UnixStream, clients: &[Client]) -> bool {
        let listener = self.server.listener.iter().map(|listener| listener.socket.as_fd());
        let own = [stopped.as_fd()]
            .into_iter()
            .chain(listener)
            .map(|it| PollFd::new(it, PollFlags::POLLIN));
        let mut all: Vec<_> = own.chain(clients.iter().map(Client::interest)).collect();
        let time = if clients.iter().any(Client::has_line) { Span::ZERO } else { POLL };
        let _ = ppoll(&mut all, Some(time.to_duration().into()), None);
        all[0].any() != Some(true)
    }

    fn carry_out(&mut self, call: Call) -> Result<Value, String> {
        match call {
            Call::Request(request) => self.ask(request).map(data),
            Call::Screenshot(path) => {
                self.screenshot(&path).map(|()| Value::Null).map_err(|error| error.to_string())
            }
            Call::Reload => self.reload(),
            Call::Stats => {
                let stats = self
                    .server
                    .recorder
                    .stats()
                    .ok_or("an output is blocked, so there are no figures")?;
                serde_json::to_value(stats).map_err(|error| error.to_string())
            }
        }
    }

    fn ask(&self, request: Request) -> Result<Answer, String> {
        let (sender, answer) = sync_channel(1);
        self.requests.send((request, sender)).map_err(|_| ENDING)?;
        self.server.presenter.wake();
        answer.recv().map_err(|_| ENDING)?
    }

    /// Saves a screenshot. The file is opened first, so that the presenting thread copies no picture in vain.
    fn screenshot(&self, path: &Path) -> io::Result<()> {
        // Opening a pipe could wait for ever.
        if is_standard(path) || path.metadata().is_ok_and(|found| !found.is_file()) {
            return Err(io::Error::other("give the name of a file"));
        }
        let [output] = open_all(&with_entries(&self.server.inputs), [(Some(path), PNG)])?;
        match (output, self.ask(Request::Capture).map_err(io::Error::other)?) {
            (Some(mut output), Answer::Picture(pixels, (width, _))) => {
                output.write_all(&encode_png(&pixels, width)?)
            }
            _ => Err(io::Error::other("there is no picture")),
        }
    }

    /// Reloads the wall file. One with a mistake leaves the wall as it is.
    fn reload(&mut self) -> Result<Value, String> {
        let file = self.server.wall_file.as_mut().ok_or("the player was started without --wall")?;
        let read = file.reload().map_err(|error| format!("{error:#}"));
        for path in read.iter().flat_map(Description::paths).filter(|path| path.exists()) {
            (!self.server.inputs.contains(path)).then(|| self.server.inputs.push(path.clone()));
        }
        let mistake = read.as_ref().err().cloned();
        match (std::mem::replace(&mut self.mistake, mistake.clone()), &mistake) {
            (before, Some(now)) if before != mistake => {
                say(format_args!("{now}; the wall stays as it is"))
            }
            (Some(_), None) => say("the wall file is right again"),
            _ => {}
        }
        self.ask(Request::Load(read))?;
        mistake.map_or(Ok(Value::Null), Err)
    }
}
