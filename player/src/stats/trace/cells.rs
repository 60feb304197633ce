//! Names and numbers, as spreadsheets and people spell them.

/// What may part thousands, besides the mark that is not the decimal one.
const GROUPERS: [char; 6] = [' ', '\u{a0}', '\u{2009}', '\u{202f}', '\'', '\u{2019}'];

/// ASCII for full-width characters and for the minus signs of typesetting.
fn plain(character: char) -> char {
    match character {
        '\u{ff01}'..='\u{ff5e}' => char::from((character as u32 - 0xfee0) as u8),
        '\u{2212}' | '\u{2013}' => '-',
        other => other,
    }
}

/// A name's letters and digits in lower case, without markup, colour codes or a remark on a further line.
pub(super) fn folded(cell: &str) -> String {
    let line = cell.split(['\n', '\r', '\t']).next().unwrap_or_default().replace("&nbsp;", "");
    let (mut name, mut characters) = (String::new(), line.chars().map(plain));
    while let Some(character) = characters.next() {
        match character {
            '<' => _ = characters.find(|&next| next == '>'),
            '\x1b' => _ = characters.find(char::is_ascii_alphabetic),
            _ if character.is_alphanumeric() => name.extend(character.to_lowercase()),
            _ => {}
        }
    }
    name
}

/// `decimal` is the decimal mark, a point or a comma. The number may end in one of `units`.
pub(super) fn number(cell: &str, decimal: char, units: &[&str]) -> Option<f64> {
    if decimal == '.'
        && let Ok(number) = cell.parse()
    {
        return Some(number);
    }
    let text: String = cell.chars().map(plain).collect();
    let without_unit = |text: &str| {
        units.iter().find_map(|unit| text.strip_suffix(unit)).unwrap_or(text).trim().to_owned()
    };
    let text = without_unit(text.trim_matches(['\0', '\'']));
    let bracketed = text.strip_prefix('(').and_then(|text| text.strip_suffix(')'));
    let negative = bracketed.or(text.strip_prefix('-')).or(text.strip_suffix('-'));
    let size = without_unit(negative.or(text.strip_prefix('+')).unwrap_or(&text));
    let (digits, exponent) = size.split_once(['e', 'E']).unwrap_or((&size, "0"));
    let (whole, fraction) = digits.split_once(decimal).unwrap_or((digits, ""));
    let (whole, sign) = (ungrouped(whole)?, if negative.is_some() { "-" } else { "" });
    format!("{sign}{whole}.{fraction}e{exponent}").parse().ok()
}

/// Thousands come in threes, or in twos before the last three as in India.
fn ungrouped(whole: &str) -> Option<String> {
    let groups: Vec<_> = whole.split(|c| GROUPERS.contains(&c) || c == '.' || c == ',').collect();
    let is_regular = match groups[..] {
        [first, ref middle @ .., last] => {
            let has_start = (1..=3).contains(&first.len()) && !first.starts_with('0');
            has_start && middle.iter().all(|group| matches!(group.len(), 2 | 3)) && last.len() == 3
        }
        _ => true,
    };
    Some(groups.concat())
        .filter(|digits| is_regular && digits.bytes().all(|byte| byte.is_ascii_digit()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_read_however_they_are_spelled() {
        for cell in [
            "-1234.5",
            "\u{2212}1,234.50",
            "(1 234.5)",
            "1'234.5-",
            "－１２３４．５",
            "-1.2345E+03 ms",
            "(1234.5 ms)",
        ] {
            assert_eq!(number(cell, '.', &["ms"]), Some(-1234.5), "{cell}");
        }
        assert_eq!(number("1.234.567,5", ',', &[]), Some(1_234_567.5));
        assert_eq!(number("12,34,567", '.', &[]), Some(1_234_567.0));
    }

    #[test]
    fn what_could_be_another_number_is_none() {
        for cell in [
            "", "-", "1,5", "0,125", "1234,567", "1 2", "3 s", "about 3", "--3", "(-3)", "1.2.3",
            "03-Jan",
        ] {
            assert_eq!(number(cell, '.', &["ms"]), None, "{cell}");
        }
    }

    #[test]
    fn a_name_is_found_under_its_dress() {
        for cell in [
            "On Time",
            "**on_time**",
            "<b>on_time</b>&nbsp;",
            "\x1b[32mon_time\x1b[0m\0",
            "on-time\nsee below",
        ] {
            assert_eq!(folded(cell), "ontime", "{cell}");
        }
    }
}
