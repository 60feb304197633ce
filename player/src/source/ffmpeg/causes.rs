//! Why a URL has failed, in the user's words.

use acms_cli::url::Url;
use ffmpeg_next::{Error, error};

use super::log::Clues;

/// The most redirects: as many as libavformat follows for HTTP. For RTSP it has no limit.
pub const MOST_REDIRECTS: usize = 8;
pub const MALFORMED: &str = "a bad port, or a password whose #, / or ? must be %23, %2F or %3F";
pub const NO_KEY: &str = "it sends data, but no keyframe so far";
pub const UNTRUSTED: &str = "its certificate is not trusted; to accept it, give its source tls-verify = false in a wall file";
pub const NO_SEGMENT: &str = "a segment cannot be had";
pub const SILENT: &str = "it sends nothing";

/// Whether libavformat would go on asking in vain, and as fast as it can.
pub fn is_futile(clues: Clues) -> bool {
    clues.redirects > MOST_REDIRECTS || lacks_segments(clues)
}

/// Whether DASH segments are missing. The demuxer asks for one past a film's end, so one miss is no failure.
pub fn lacks_segments(clues: Clues) -> bool {
    clues.missed_segments > 1
}

/// Whether a server has turned a login down, or asks for one.
pub fn is_refusal(url: &Url<'_>, error: Error) -> bool {
    error == Error::HttpUnauthorized || (error == Error::HttpForbidden && url.login.is_some())
}

/// The cause of a failure to connect.
pub fn of_opening(url: &Url<'_>, error: Error, clues: Clues) -> String {
    let is_cut = matches!(error, Error::Eof | Error::Other { errno: error::EIO });
    let is_listening = ["udp", "rtp"].contains(&url.scheme);
    match error {
        _ if clues.is_host_unknown && url.is_ambiguous() => MALFORMED,
        _ if clues.is_host_unknown => "no host has this name",
        _ if clues.lacks_port => "the URL needs a port",
        _ if clues.is_certificate_bad => UNTRUSTED,
        _ if clues.has_other_transport => "it answers for another transport than it is asked for",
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
        _ if clues.is_refused_by_rtmp
            || (is_cut && clues.has_answered && url.scheme.starts_with("rtmp")) =>
        {
            "the server has no such stream, or refuses the login"
        }
        _ if clues.missed_segments > 0 => NO_SEGMENT,
        _ if is_cut && url.scheme == "srt" => {
            "no answer, or the passphrase or stream id is refused"
        }
        _ if is_cut && ["https", "rtsps", "rtmps"].contains(&url.scheme) && !clues.has_answered => {
            "no secure connection could be made"
        }
        Error::InvalidData if url.scheme.starts_with("rtsp") && !clues.has_answered => {
            "it closes the connection without an answer in RTSP"
        }
        _ => return of_reading(error),
    }
    .into()
}

/// The cause of a failure after connecting.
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
