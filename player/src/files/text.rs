//! Text files, in the encodings that people save them in.

use std::io::{self, Read};

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};

/// The detector expects the encoding that is usual under a top-level domain. For `fr` that is Latin-1.
const WESTERN: &[u8] = b"fr";

/// All that `source` holds, unless that is more than `limit` bytes.
pub fn read_text(source: impl Read, limit: u64) -> io::Result<Option<String>> {
    let mut bytes = Vec::new();
    let count = source.take(limit + 1).read_to_end(&mut bytes)?;
    Ok((count as u64 <= limit).then(|| decode(&bytes)))
}

/// Decodes text in the detected encoding. No name or number holds a NUL, so NULs are left out.
fn decode(bytes: &[u8]) -> String {
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(bytes, true);
    detector.guess(Some(WESTERN), Utf8Detection::Allow).decode(bytes).0.replace('\0', "")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn short_names_survive_each_encoding_that_the_manual_names() {
        let wide = |text: &str| text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>();
        for name in
            ["é", "Ü", "Entrée à l'arrière", "Straße Süd", "Señal ñ", "Gård øst", "2°", "µs"]
        {
            let latin: Vec<_> = name.chars().map(|c| c as u8).collect();
            for bytes in [name.into(), latin, wide(name), wide(&format!("\u{feff}{name}"))] {
                assert_eq!(decode(&bytes), name, "{bytes:?}");
            }
        }
        assert_eq!(decode(&wide("\u{feff}Склад")), "Склад");
    }
}
