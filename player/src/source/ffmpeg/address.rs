//! A URL, the options that it is opened with, and whether it may be tried now.

use std::ffi::{CString, c_int};
use std::io;
use std::net::ToSocketAddrs;
use std::sync::{Arc, LazyLock, Mutex, MutexGuard, OnceLock, PoisonError};

use acms_cli::url::Url;
use acms_scheduler::{Span, Time};
use ffmpeg_next::{Dictionary, Error, format};

use super::causes;
use super::log::{self, Clues};
use super::tls;
use crate::files::{Entry, EntryOptions};
use crate::source::logins::{Answer, Logins, Permission};
use crate::source::watchdog::{OPENING_TIME, Watchdog};

/// The timeout of one read, in microseconds.
const TIMEOUT: &str = "30000000";
/// How often an attempt that waits for its turn asks again.
const TURN_POLL: Span = Span::from_millis(20);

/// A URL, and when to give up on it.
pub struct Address {
    /// The URL, with its scheme in lower case, as libavformat needs it.
    text: String,
    pub(super) c_text: CString,
    options: EntryOptions,
    pub watchdog: Arc<Watchdog>,
}

/// The record of logins, which all tiles share.
fn logins() -> MutexGuard<'static, Logins> {
    static LOGINS: LazyLock<Mutex<Logins>> = LazyLock::new(Mutex::default);
    LOGINS.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The protocols that a URL may lead to. `file` is never among them.
fn protocols(scheme: &str) -> &'static str {
    match scheme {
        "http" | "https" => "http,https,httpproxy,tls,tcp,crypto",
        "rtsp" => "tcp,udp,rtp,tls",
        "rtsps" => "tls,tcp",
        "rtmp" | "rtmps" => "rtmp,rtmps,tls,tcp",
        _ => "tcp,udp,rtp,srt",
    }
}

/// The address that a URL says to listen on. libavformat would listen on all.
fn local_address<'a>(url: &Url<'a>) -> Option<&'a str> {
    let is_group = || {
        let found = (url.host, 0).to_socket_addrs();
        found.is_ok_and(|mut all| all.any(|address| address.ip().is_multicast()))
    };
    let listens = ["udp", "rtp"].contains(&url.scheme) && !url.host.is_empty();
    (listens && !is_group()).then_some(url.host)
}

impl Address {
    pub fn new(entry: &Entry, watchdog: Arc<Watchdog>) -> io::Result<Arc<Self>> {
        static VERIFIES: OnceLock<bool> = OnceLock::new();
        let text = &*entry.path.to_string_lossy();
        let not_a_url = || io::Error::other("this is not a URL");
        let url = Url::parse(text).ok_or_else(not_a_url)?;
        // Otherwise a part of the password would be looked up as a host.
        if url.is_malformed() {
            return Err(io::Error::other(causes::MALFORMED));
        }
        super::init::prepare()?;
        if !VERIFIES.get_or_init(|| (format::network::init(), tls::is_in_force()).1) {
            return Err(io::Error::other(
                "this build cannot verify certificates, so it opens no URL",
            ));
        }
        let text = url.scheme.to_ascii_lowercase() + &text[url.scheme.len()..];
        let c_text = CString::new(text.clone()).map_err(|_| not_a_url())?;
        Ok(Arc::new(Self { text, c_text, options: entry.options.clone(), watchdog }))
    }

    pub(super) fn url(&self) -> Url<'_> {
        Url::parse(&self.text).expect("it was parsed when it was made")
    }

    pub(super) fn add_options(&self, options: &mut Dictionary<'_>) {
        let url = self.url();
        options.set("protocol_whitelist", protocols(url.scheme));
        for (key, text) in
            [("user_agent", &self.options.user_agent), ("referer", &self.options.referrer)]
        {
            // A line end would start another header.
            text.iter().for_each(|text| options.set(key, &text.replace(char::is_control, " ")));
        }
        options.set("rw_timeout", TIMEOUT);
        options.set("rtsp_flags", "prefer_tcp");
        // UDP's own thread would escape the scheduler, so the socket's buffer has to do.
        options.set("fifo_size", "0");
        if ["udp", "rtp", "rtsp"].contains(&url.scheme) {
            options.set("buffer_size", "4194304");
        }
        if let Some(address) = local_address(&url) {
            options.set("localaddr", address);
        }
    }

    /// Makes a call that may connect.
    pub(super) fn call<T>(&self, call: impl FnOnce() -> T) -> (T, Clues) {
        tls::with_trust(self.options.trusts_any_certificate, || log::observe(call))
    }

    /// Makes a call that connects, once the login may be tried. The error is `Unsupported` if a camera has
    /// answered for another transport than it was asked for.
    pub(super) fn attempt(&self, connect: impl FnOnce() -> c_int) -> io::Result<()> {
        self.watchdog.context.stop.check()?;
        loop {
            let permission = logins().ask(&self.text, Time::now());
            match permission {
                Permission::Granted => break,
                Permission::Busy => self.watchdog.context.stop.sleep(TURN_POLL)?,
                Permission::Denied(cause, wait) => return Err(self.denied(&cause, wait)),
            }
        }
        self.watchdog.allow(Some(OPENING_TIME));
        let (outcome, clues) = self.call(connect);
        let Some(error) = (outcome < 0).then(|| Error::from(outcome)) else {
            logins().handle_answer(&self.text, Answer::Accepted, Time::now());
            return Ok(());
        };
        let cause = match self.watchdog.has_expired() {
            true => self.explain(error).to_string(),
            false => causes::of_opening(&self.url(), error, clues),
        };
        let error = self.note_failure(error, cause);
        Err(if clues.has_other_transport {
            io::Error::new(io::ErrorKind::Unsupported, error)
        } else {
            error
        })
    }

    /// The error for a login that is not to be tried for a while. Only a stream that is watched waits.
    fn denied(&self, cause: &str, wait: Span) -> io::Error {
        if self.watchdog.context.listener.is_none() {
            return io::Error::other(cause);
        }
        let wait = match wait.as_secs_f64().round() {
            seconds @ ..60.0 => format!("{seconds} s"),
            seconds => format!("{:.0} min", seconds / 60.0),
        };
        io::Error::other(format!("{cause}; waiting {wait} to avoid a lockout"))
    }

    /// Whether a stream that is playing may make a further request.
    pub(super) fn may_request(&self) -> bool {
        logins().denial(&self.text, Time::now()).is_none()
    }

    /// Counts a failure if it is a refusal of the login, and returns the error for the user.
    pub(super) fn note_failure(&self, error: Error, cause: String) -> io::Error {
        let is_refusal = causes::is_refusal(&self.url(), error);
        let answer = if is_refusal { Answer::Refused(cause.clone()) } else { Answer::None };
        let mut logins = logins();
        logins.handle_answer(&self.text, answer, Time::now());
        match logins.denial(&self.text, Time::now()) {
            Some(Permission::Denied(cause, wait)) if is_refusal => self.denied(&cause, wait),
            _ => io::Error::other(cause),
        }
    }

    /// The error for a segment that could not be fetched. A refusal of the login is counted.
    pub(super) fn explain_miss(&self, clues: Clues) -> io::Error {
        let error = match clues.error_status {
            Some(401) => Error::HttpUnauthorized,
            Some(403) => Error::HttpForbidden,
            _ if clues.is_certificate_bad => return io::Error::other(causes::UNTRUSTED),
            _ => return io::Error::other(causes::NO_SEGMENT),
        };
        self.note_failure(error, causes::of_reading(error))
    }

    /// Puts a read error in the user's words.
    pub(super) fn explain(&self, error: Error) -> io::Error {
        io::Error::other(match self.watchdog.has_expired() {
            true if self.watchdog.is_receiving() => causes::NO_KEY.into(),
            true => causes::SILENT.into(),
            false => causes::of_reading(error),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_url_listens_on_its_own_address_unless_that_is_a_group() {
        let urls =
            ["udp://@127.0.0.1:1", "rtp://[::1]:2", "udp://@:1", "rtp://239.1.1.1:2", "tcp://h:1"];
        let addresses = urls.map(|url| local_address(&Url::parse(url).unwrap()));
        assert_eq!(addresses, [Some("127.0.0.1"), Some("::1"), None, None, None]);
    }
}
