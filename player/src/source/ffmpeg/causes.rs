//! Why a URL has failed, in the user's words.

use acms_cli::url::Url;
use ffmpeg_next::{Error, error};

use super::log::Clues;

/// As many as libavformat follows for HTTP. For RTSP it has no limit.
pub const MOST_REDIRECTS: usize = 8;
pub const MALFORMED: &str = "a bad port, or a password whose #, / or ? must be %23, %2F or %3F";
pub const NO_KEY: &str = "it sends data, but no keyframe so far";
pub const SILENT: &str = "it sends nothing";

/// Whether a server has turned a login down, or asks for one.
pub fn is_refusal(url: &Url<'_>, error: Error) -> bool {
    error == Error::HttpUnauthorized || (error == Error::HttpForbidden && url.login.is_some())
}

/// Of a failure to connect.
pub fn of_opening(url: &Url<'_>, error: Error, clues: Clues) -> String {
    let is_cut = matches!(error, Error::Eof | Error::Other { errno: error::EIO });
    let is_listening = ["udp", "rtp"].contains(&url.scheme);
    match error {
        _ if clues.is_host_unknown && url.is_ambiguous() => MALFORMED,
        _ if clues.is_host_unknown => "no host has this name",
        _ if clues.lacks_port => "the URL needs a port",
        _ if clues.is_certificate_bad => "its certificate is not trusted",
        _ if clues.is_redirected && (is_cut || clues.redirects > MOST_REDIRECTS) => {
            "it redirects in a circle"
        }
        Error::HttpUnauthorized if clues.wants_other_digest => {
            "it wants a SHA digest; set it to MD5 (401)"
        }
        Error::HttpUnauthorized if url.login.is_none() && !url.tail.contains('=') => {
            "it wants a user name and password (401)"
        }
        Error::Other { errno: error::EADDRNOTAVAIL } if is_listening => {
            "this machine has no such address; to listen on all, write @ in its place"
        }
        _ if is_cut && url.scheme == "srt" => {
            "no answer, or the passphrase or stream id is refused"
        }
        _ if is_cut && url.scheme == "https" && !clues.has_answered => {
            "no secure connection could be made"
        }
        Error::InvalidData if url.scheme == "rtsp" && !clues.has_answered => {
            "it closes the connection without an answer in RTSP"
        }
        _ => return of_reading(error),
    }
    .into()
}

/// Of a failure after that.
pub fn of_reading(error: Error) -> String {
    match error {
        Error::HttpUnauthorized => "the user name or password is wrong (401)",
        Error::HttpForbidden => "access is forbidden (403)",
        Error::HttpNotFound => "the server has no such stream (404)",
        Error::Eof => "the sender has closed the connection",
        Error::Other { errno: error::EIO } => "the connection was cut",
        _ => return error.to_string(),
    }
    .into()
}
