//! The lines of an M3U list, and the files that they name.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use encoding_rs::WINDOWS_1252;
use percent_encoding::percent_decode_str;

use super::entry::{Entry, EntryOptions};
use super::paths::scheme;

/// Whether the list is an HLS playlist, which names segments.
pub fn is_hls(text: &str) -> bool {
    ["#EXT-X-TARGETDURATION", "#EXT-X-STREAM-INF"].iter().any(|tag| text.contains(tag))
}

/// The list's entries, each with what the lines before it say of it. `locate` gets an entry as it is written.
pub fn entries(text: &str, locate: impl Fn(&str) -> PathBuf) -> impl Iterator<Item = Entry> {
    let is_padding = |c: char| c.is_whitespace() || "\u{feff}\u{200b}\u{1a}".contains(c);
    let (mut next, mut last_title) = (Entry::default(), None);
    let lines = text.split(['\r', '\n']).map(move |line| line.trim_matches(is_padding));
    lines.filter(|line| !line.is_empty()).filter_map(move |line| {
        let Some(comment) = line.strip_prefix('#') else {
            let entry = std::mem::take(&mut next);
            let starts_channel = entry.title.is_some() && entry.title != last_title;
            last_title = entry.title.clone().or(last_title.take());
            let (line, options) = part_suffix(line).unwrap_or((line, EntryOptions::default()));
            let options = options.or(&entry.options);
            return Some(Entry { path: locate(line), options, starts_channel, ..entry });
        };
        let (tag, rest) = comment.split_once(':')?;
        if tag.eq_ignore_ascii_case("EXTINF") {
            // Attributes come before the title, and may hold commas within quotes.
            let mut is_quoted = false;
            let parts = rest.split_once(|c| {
                is_quoted ^= c == '"';
                c == ',' && !is_quoted
            });
            let title = parts.map(|(_, title)| title.trim()).filter(|title| !title.is_empty());
            next.title = title.map(String::from);
            next.is_endless = !rest.trim_start().starts_with(|c| ('1'..='9').contains(&c));
        } else if tag.eq_ignore_ascii_case("EXTVLCOPT") {
            rest.split_once('=').inspect(|(key, value)| set(&mut next.options, key, value));
        }
        None
    })
}

/// Sets an option, by its name in VLC or by the name of its HTTP header.
fn set(options: &mut EntryOptions, key: &str, value: &str) {
    let value = value.trim().trim_matches('"');
    let text = (!value.is_empty()).then(|| value.to_owned());
    match key.trim().to_ascii_lowercase().trim_start_matches("http-") {
        "user-agent" => options.user_agent = text,
        "referer" | "referrer" => options.referrer = text,
        "program" => options.program = value.parse().ok().filter(|&number| number > 0),
        _ => {}
    }
}

/// Splits a URL from its suffix, such as `|User-Agent=a&Referer=b`, and parses the options in the suffix.
fn part_suffix(line: &str) -> Option<(&str, EntryOptions)> {
    let (url, suffix) = line.split_once('|').filter(|_| scheme(line.as_ref()).is_some())?;
    let mut options = EntryOptions::default();
    for (key, value) in suffix.split(['&', '|']).filter_map(|pair| pair.split_once('=')) {
        set(&mut options, key, &percent_decode_str(value).decode_utf8_lossy());
    }
    (options != EntryOptions::default()).then_some((url.trim_end(), options))
}

/// Moves the suffix of a URL that has been copied from a list into the entry's options.
pub(super) fn take_suffix(entry: Entry) -> Entry {
    match entry.path.to_str().and_then(part_suffix) {
        Some((url, options)) => {
            Entry { path: url.into(), options: options.or(&entry.options), ..entry }
        }
        None => entry,
    }
}

/// The path that an entry of a list in `folder` names: the first interpretation of it that exists.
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
        let found: Vec<_> =
            entries(text, |line| line.into()).map(|it| (it.path, it.title)).collect();
        assert_eq!(found, [("a b.mpg".into(), Some("Door, north".into())), ("d".into(), None)]);
    }

    #[test]
    fn options_come_from_the_lines_before_an_entry_and_from_its_suffix() {
        let text = "#extvlcopt:HTTP-User-Agent = \"A; b=c\"\n#EXTINF:-1,One\n#EXTVLCOPT:program=7\nudp://a\n\
            #EXTINF:-1,One\nhttp://b/?x=1|User-Agent=B%20c&Origin=o&Referer=http://r/\n#EXTINF:9,Two\nhttp://u:p|a=b@c";
        let describe = |Entry { path, options: it, starts_channel, is_endless, .. }| {
            let texts = [it.user_agent, it.referrer].map(Option::unwrap_or_default);
            format!("{} {texts:?} {:?} {starts_channel} {is_endless}", path.display(), it.program)
        };
        let wanted = [
            r#"udp://a ["A; b=c", ""] Some(7) true true"#,
            r#"http://b/?x=1 ["B c", "http://r/"] None false true"#,
            r#"http://u:p|a=b@c ["", ""] None true false"#,
        ];
        assert_eq!(Vec::from_iter(entries(text, |line| line.into()).map(describe)), wanted);
    }
}
