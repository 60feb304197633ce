//! The parts of a URL, and which of them may be shown.
//!
//! Cameras and channel lists put passwords anywhere: before the host, in the path, in any parameter.
//! So only the scheme, the host and the port are ever shown.

use std::net::IpAddr;
use std::path::Path;

const HIDDEN: &str = "***";

/// A URL, split as libavformat splits it. A stricter parser would disagree about whom it contacts.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Url<'a> {
    /// The scheme, as it is written.
    pub scheme: &'a str,
    /// What stands between the scheme and an `@`.
    pub login: Option<&'a str>,
    /// The host, without the brackets of an IPv6 address.
    pub host: &'a str,
    /// The host and the port, as they are written.
    pub server: &'a str,
    /// The path, the parameters and the fragment.
    pub tail: &'a str,
}

impl<'a> Url<'a> {
    /// Splits a URL. Text without `://` is not one.
    pub fn parse(text: &'a str) -> Option<Self> {
        let (scheme, rest) = text.split_once("://")?;
        let (authority, tail) = rest.split_at(rest.find(['/', '?', '#']).unwrap_or(rest.len()));
        let (login, server) = authority.rsplit_once('@').unzip();
        let server = server.unwrap_or(authority);
        let host = match server.strip_prefix('[').and_then(|rest| rest.split_once(']')) {
            Some((address, _)) => address,
            None => server.split(':').next().unwrap_or(server),
        };
        Some(Self { scheme, login, host, server, tail })
    }

    /// Whether it is plain that a password's `/`, `?` or `#` has cut the login short, or that the host
    /// is missing. What passes for the host and the port is then part of the login.
    pub fn is_malformed(&self) -> bool {
        let port = self.server.rsplit(']').next().and_then(|rest| rest.split_once(':'));
        let has_bad_port =
            port.is_some_and(|(_, port)| !port.is_empty() && port.parse::<u16>().is_err());
        has_bad_port || (self.tail.starts_with('#') && self.tail.contains('@'))
    }

    /// Whether the login may have been cut short, since an `@` follows the host.
    pub fn is_ambiguous(&self) -> bool {
        let is_bare_name = self.login.is_none() && self.server == self.host;
        let is_surely_host = is_bare_name || self.host.parse::<IpAddr>().is_ok();
        self.tail.contains('@') && !is_surely_host
    }

    fn redacted(&self) -> String {
        // Whatever precedes the scheme is kept, as in `--start=rtsp://...`, unless it is a login.
        let scheme = self.scheme.rsplit('@').next().unwrap_or_default();
        let is_plain = |c: char| c.is_alphanumeric() || ".-_:[]%".contains(c);
        if self.is_malformed() || self.is_ambiguous() || !self.server.chars().all(is_plain) {
            return format!("{scheme}://{HIDDEN}");
        }
        let any_address = if self.login == Some("") { "@" } else { "" };
        let tail = if matches!(self.tail, "" | "/") { String::new() } else { format!("/{HIDDEN}") };
        format!("{scheme}://{any_address}{}{tail}", self.server)
    }
}

/// A file's name as it is, or what is known to be harmless of a URL, even of a mistyped one.
pub fn redacted(name: &str) -> String {
    let has_login = name.split_once(':').is_some_and(|(_, rest)| rest.contains('@'));
    let has_parameters = name.split_once('?').is_some_and(|(_, rest)| rest.contains('='));
    // A scheme of one letter is a Windows drive.
    let has_scheme = name.split_once(":/").is_some_and(|(before, _)| {
        before.chars().rev().take_while(char::is_ascii_alphabetic).count() > 1
    });
    let is_mistyped = (has_login || has_parameters || has_scheme) && !Path::new(name).exists();
    match Url::parse(name) {
        Some(url) if !url.scheme.contains(['?', ':']) => url.redacted(),
        _ if is_mistyped => {
            let harmless = name.split([':', '?']).next().unwrap_or_default();
            format!("{harmless}:{HIDDEN}")
        }
        _ => name.into(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_scheme_the_host_and_the_port_are_shown() {
        for (url, wanted) in [
            ("rtsp://ann:s3@cam:554/a", "rtsp://cam:554/***"),
            ("rtsp://ann:s3@cret@cam", "rtsp://cam"),
            ("https://s3cret@[::1]:8443/", "https://[::1]:8443"),
            ("http://cam/videostream.cgi?loginuse=ann&loginpas=s3", "http://cam/***"),
            ("http://10.0.0.1:81/x?password=a@s3", "http://10.0.0.1:81/***"),
            ("http://tv/live/ann/s3/1.ts", "http://tv/***"),
            ("http://relay/?src=rtsp://ann:s3@cam/1", "http://relay/***"),
            ("srt://h:1?streamid=#!::u=ann,s=s3", "srt://h:1/***"),
            ("udp://@239.1.1.1:5000", "udp://@239.1.1.1:5000"),
            ("--start=rtsp://ann:s3@cam/1", "--start=rtsp://cam/***"),
        ] {
            assert_eq!(redacted(url), wanted);
        }
    }

    #[test]
    fn what_may_be_part_of_a_password_does_not_pass_for_the_host() {
        for rest in [
            "ann:s3#cret@cam/a",
            "ann:1234#5@cam",
            "ann:1234/5@cam/a",
            "ann:s3@c/ret@cam:554/a",
            "ann:s3?cret@cam",
            "ann:s3cret",
            "cam&password=s3",
        ] {
            assert_eq!(redacted(&format!("rtsp://{rest}")), "rtsp://***", "{rest}");
        }
    }

    #[test]
    fn a_mistyped_url_is_hidden_and_a_files_name_is_not() {
        for typed in
            ["ann:s3@cam/1", "rtsp:/ann:s3@cam", "cam/x?pw=s3", "http:/tv/live/ann/s3/1.ts"]
        {
            assert!(!redacted(typed).contains("s3"), "{typed}");
        }
        for name in ["films/a@b 12:30.mpg", "what?.mpg", "key=a.mpg", "C:/a.mpg"] {
            assert_eq!(redacted(name), name);
        }
    }
}
