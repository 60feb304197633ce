//! Text files, in the encodings that people save them in.

use std::io::{self, Read};

use encoding_rs::{UTF_16BE, UTF_16LE, WINDOWS_1252};

/// All that `source` holds, unless that is more than `limit` bytes.
pub fn read_text(source: impl Read, limit: u64) -> io::Result<Option<String>> {
    let mut bytes = Vec::new();
    let count = source.take(limit + 1).read_to_end(&mut bytes)?;
    Ok((count as u64 <= limit).then(|| decode(bytes)))
}

/// UTF-8, UTF-16 with a byte order mark or without, and else Latin-1 as Windows extends it.
fn decode(bytes: Vec<u8>) -> String {
    match bytes[..] {
        [0xff, 0xfe, ..] | [1..=255, 0, ..] => UTF_16LE.decode(&bytes).0.into(),
        [0xfe, 0xff, ..] | [0, 1..=255, ..] => UTF_16BE.decode(&bytes).0.into(),
        _ => String::from_utf8(bytes)
            .unwrap_or_else(|error| WINDOWS_1252.decode(error.as_bytes()).0.into()),
    }
}
