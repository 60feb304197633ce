//! The lines of an M3U list, and the files that they name.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use encoding_rs::WINDOWS_1252;
use percent_encoding::percent_decode_str;

use super::paths::scheme;

/// Whether it is an HLS stream's, which names segments.
pub fn is_hls(text: &str) -> bool {
    ["#EXT-X-TARGETDURATION", "#EXT-X-STREAM-INF"].iter().any(|tag| text.contains(tag))
}

/// Each entry as it is written, with its title.
pub fn lines(text: &str) -> impl Iterator<Item = (&str, Option<&str>)> {
    let is_padding = |c: char| c.is_whitespace() || "\u{feff}\u{200b}\u{1a}".contains(c);
    let mut title = None;
    text.split(['\r', '\n']).map(move |line| line.trim_matches(is_padding)).filter_map(
        move |line| {
            if let Some(rest) = line.strip_prefix("#EXTINF:") {
                // Attributes come before the title, and may hold commas within quotes.
                let mut is_quoted = false;
                let parts = rest.split_once(|c| {
                    is_quoted ^= c == '"';
                    c == ',' && !is_quoted
                });
                title = parts.map(|(_, title)| title.trim()).filter(|title| !title.is_empty());
            }
            (!line.is_empty() && !line.starts_with('#')).then(|| (line, title.take()))
        },
    )
}

/// What an entry of a list in `folder` names: the first reading of it that exists.
pub fn resolve(folder: &Path, entry: &str) -> PathBuf {
    let plain = entry.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).unwrap_or(entry);
    let (plain, is_escaped) = match scheme(plain.as_ref()).as_deref() {
        Some("file") => (plain["file://".len()..].trim_start_matches("localhost"), true),
        Some(_) => return plain.into(),
        None => (plain, false),
    };
    let mut readings: [Vec<u8>; 5] = [
        entry.into(),
        plain.into(),
        plain.replace('\\', "/").into(),
        percent_decode_str(plain).collect(),
        WINDOWS_1252.encode(plain).0.into(),
    ];
    readings.swap(0, if is_escaped { 3 } else { 0 });
    // Joined to ".", no entry can pass for standard input or a URL.
    let folder =
        if folder.as_os_str().is_empty() && plain == "-" { Path::new(".") } else { folder };
    let paths = readings.map(|bytes| folder.join(OsStr::from_bytes(&bytes)));
    paths.iter().find(|path| path.exists()).unwrap_or(&paths[0]).clone()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_title_goes_with_the_next_entry_alone() {
        let text =
            "\u{feff}#EXTM3U\r#EXTINF:-1 group=\"a,b\",Door, north \r\n\r\n a b.mpg \n#c\nd\u{1a}";
        assert!(lines(text).eq([("a b.mpg", Some("Door, north")), ("d", None)]));
    }
}
