//! DVB's texts, whose first bytes say how they are coded (EN 300 468, annex A).

use encoding_rs::{BIG5, EUC_KR, Encoding, GBK, UTF_8, UTF_16BE};

/// ISO 6937 from 0xe0 on, and the accents from 0xc1 on that go with the letter after them.
const LETTERS: &str = "ΩÆĐªĦ\u{fffd}ĲĿŁØŒºÞŦŊŉĸæđðħıĳŀłøœßþŧŋ";
const ACCENTS: &str = "\u{300}\u{301}\u{302}\u{303}\u{304}\u{306}\u{307}\u{308}\u{308}\u{30a}\u{327}\u{332}\u{30b}\u{328}\u{30c}";

pub fn decode(coded: &[u8]) -> String {
    let part = |number: u8| Encoding::for_label(format!("iso-8859-{number}").as_bytes());
    let (encoding, bytes) = match coded {
        [table @ 0x01..=0x0b, rest @ ..] => (part(table + 4), rest),
        [0x10, _, number, rest @ ..] => (part(*number), rest),
        [0x11, rest @ ..] => (Some(UTF_16BE), rest),
        [0x12, rest @ ..] => (Some(EUC_KR), rest),
        [0x13, rest @ ..] => (Some(GBK), rest),
        [0x14, rest @ ..] => (Some(BIG5), rest),
        [0x15, rest @ ..] => (Some(UTF_8), rest),
        _ => (None, coded),
    };
    let mut text = encoding.map_or_else(|| of_iso_6937(bytes), |it| it.decode(bytes).0.into());
    // These control codes mark emphasis.
    text.retain(|c| !c.is_control() && !('\u{e080}'..='\u{e09f}').contains(&c));
    text
}

fn of_iso_6937(bytes: &[u8]) -> String {
    let (mut text, mut accent) = (String::new(), None);
    for &byte in bytes {
        match byte {
            0xc1..=0xcf => accent = ACCENTS.chars().nth(usize::from(byte - 0xc1)),
            0xe0.. => text.extend(LETTERS.chars().nth(usize::from(byte - 0xe0))),
            _ => text.extend([char::from(byte)].into_iter().chain(accent.take())),
        }
    }
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_table_gives_its_own_letters() {
        let coded: [&[u8]; 4] =
            [b"\x86Das\x87 Erste", b"\xe8\xc2od\xc2z", b"\x01\xbc\xd8\xe0", b"\x11\0K\0\0"];
        assert_eq!(coded.map(decode), ["Das Erste", "Ło\u{301}dz\u{301}", "Мир", "K"]);
    }
}
