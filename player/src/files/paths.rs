//! Paths and URLs as the user gives them, and as messages name them.

use std::fs::File;
use std::io;
use std::os::fd::AsFd;
use std::path::Path;

use acms_scheduler::text::printable;

const HIDDEN: &str = "***";
/// A URL's parameter is a secret if its name holds one of these.
const SECRETS: [&str; 8] = ["pass", "pwd", "psw", "token", "secret", "key", "auth", "sig"];

/// Whether it is `-`, which stands for standard input or output.
pub fn is_standard(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// Its scheme in lower case, if it is a URL.
pub fn scheme(path: &Path) -> Option<String> {
    let text = path.to_string_lossy();
    let (scheme, _) = text.split_once("://")?;
    let is_scheme = scheme.chars().all(|c| c.is_ascii_alphanumeric() || c == '+');
    (is_scheme && !scheme.is_empty()).then(|| scheme.to_ascii_lowercase())
}

/// A path as it is, or a URL without its secrets.
pub fn redacted(path: &Path) -> String {
    let mut text = path.to_string_lossy().into_owned();
    let Some(start) = text.find("://").map(|at| at + 3) else { return text };
    // A password may hold any character, so all up to the last @ is taken for one.
    if let Some(end) = text.rfind('@').filter(|&end| end > start) {
        let user = &text[start..end];
        match user.find(':') {
            Some(colon) => text.replace_range(start + colon + 1..end, HIDDEN),
            None if !user.contains('/') => text.replace_range(start..end, HIDDEN),
            None => {}
        }
    }
    let without_secret = |part: &str| {
        let lower = part.to_ascii_lowercase();
        let is_secret = |&at: &usize| {
            let name = lower[..at].rsplit(['/', '?', '=']).next().unwrap_or("");
            SECRETS.iter().any(|secret| name.contains(secret))
        };
        let value = lower.match_indices('=').map(|(at, _)| at).find(is_secret);
        value.map_or(part.into(), |at| format!("{}{HIDDEN}", &part[..=at]))
    };
    text.split('&').map(without_secret).collect::<Vec<_>>().join("&")
}

/// A path or URL as it may be shown in a terminal.
pub fn shown(path: &Path) -> String {
    printable(&redacted(path))
}

/// The same, without a path's folders.
pub fn short_name(path: &Path) -> String {
    let name = path.file_name().filter(|_| scheme(path).is_none());
    shown(name.map_or(path, Path::new))
}

/// Opens a file to read, or standard input.
pub fn open_input(path: &Path) -> io::Result<File> {
    if is_standard(path) {
        io::stdin().as_fd().try_clone_to_owned().map(File::from)
    } else {
        File::open(path)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn secrets_are_hidden_wherever_a_url_has_them() {
        for (url, wanted) in [
            ("rtsp://ann:s3@c/r#t@cam:554/a", "rtsp://ann:***@cam:554/a"),
            ("https://s3cret@host/a", "https://***@host/a"),
            ("srt://h:1?mode=caller&Passphrase=s3/c", "srt://h:1?mode=caller&Passphrase=***"),
            ("rtsp://h/user=a_password=s3_channel=1", "rtsp://h/user=a_password=***"),
            ("http://h/keys/a?n=1&token=s3&m=2", "http://h/keys/a?n=1&token=***&m=2"),
            ("udp://@239.1.1.1:5000", "udp://@239.1.1.1:5000"),
            ("films/key=a:b@c.mpg", "films/key=a:b@c.mpg"),
        ] {
            assert_eq!(redacted(url.as_ref()), wanted);
        }
        assert_eq!(short_name("rtsp://a:s3@cam".as_ref()), "rtsp://a:***@cam");
    }
}
