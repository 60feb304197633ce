//! The keys and values of a TOML table, and mistakes in them.

use std::fmt::Display;

use toml::Spanned;
use toml::de::{DeTable, DeValue};
use unicode_normalization::UnicodeNormalization;

/// The least likeness to a misspelt word at which a name is suggested for it.
const LEAST_LIKENESS: f64 = 0.5;
pub(super) const LONGEST_NAME: usize = 40;

pub(super) struct Mistake {
    /// The mistake's place, in bytes from the start of the file.
    pub offset: usize,
    pub text: String,
}

pub(super) type Outcome<T> = Result<T, Mistake>;

#[derive(Clone, Copy)]
pub(super) struct Field<'a> {
    /// The key in its correct spelling.
    pub key: &'a str,
    pub value: &'a Spanned<DeValue<'a>>,
}

pub(super) struct Fields<'a> {
    /// The byte offset of the table's heading.
    pub offset: usize,
    pub all: Vec<Field<'a>>,
}

/// Whether a word can be the name of a source or a page, and so is not a URL.
pub(super) fn is_name(word: &str) -> bool {
    let is_allowed =
        |c: char| c.is_alphanumeric() || "-_".contains(c) || ('\u{300}'..'\u{370}').contains(&c);
    (1..=LONGEST_NAME).contains(&word.chars().count()) && word.chars().all(is_allowed)
}

/// The place of a word among the `names` of a kind, in any letter case, with accents composed or not, and
/// with `_` for `-`. The error says which name is nearest.
pub fn choose<S: AsRef<str>>(kind: &str, word: &str, names: &[S]) -> Result<usize, String> {
    let plain = |word: &str| String::from_iter(word.trim().nfc()).to_lowercase().replace('_', "-");
    let (wanted, names) = (plain(word), names.iter().map(S::as_ref));
    if let Some(place) = names.clone().position(|name| plain(name) == wanted) {
        return Ok(place);
    }
    let likeness = |name: &str| strsim::normalized_damerau_levenshtein(&plain(name), &wanted);
    let nearest =
        names.clone().filter(|_| is_name(word)).max_by(|a, b| likeness(a).total_cmp(&likeness(b)));
    let advice = match nearest.filter(|name| likeness(name) >= LEAST_LIKENESS) {
        Some(name) => format!("; did you mean `{name}`?"),
        None if (1..=24).contains(&names.len()) => {
            format!("; choose {}", names.collect::<Vec<_>>().join(", "))
        }
        None => String::new(),
    };
    Err(if is_name(word) {
        format!("there is no {kind} `{word}`{advice}")
    } else {
        format!("there is no such {kind}{advice}")
    })
}

impl<'a> Fields<'a> {
    /// The fields of a table that may have these `keys`. `kind` is what messages call such a key.
    pub fn new(
        offset: usize,
        table: &'a DeTable<'a>,
        kind: &str,
        keys: &'a [&'a str],
    ) -> Outcome<Self> {
        let mut entries: Vec<_> = table.iter().collect();
        entries.sort_by_key(|(key, _)| key.span().start);
        let mut fields = Self { offset, all: Vec::new() };
        for (key, value) in entries {
            let mistake = |text| Mistake { offset: key.span().start, text };
            let key = keys[choose(kind, key.get_ref(), keys).map_err(mistake)?];
            if fields.get(key).is_some() {
                return Err(mistake(format!("`{key}` is there twice")));
            }
            fields.all.push(Field { key, value });
        }
        Ok(fields)
    }

    pub fn get(&self, key: &str) -> Option<Field<'a>> {
        self.all.iter().copied().find(|field| field.key == key)
    }

    /// The value of a key that may be left out.
    pub fn read<T>(
        &self,
        key: &str,
        read: impl FnOnce(Field<'a>) -> Outcome<T>,
    ) -> Outcome<Option<T>> {
        self.get(key).map(read).transpose()
    }

    /// The field of a key that every table of this `heading` must have.
    pub fn require(&self, heading: &str, key: &str) -> Outcome<Field<'a>> {
        let text = format!("this [[{heading}]] needs `{key}`");
        self.get(key).ok_or(Mistake { offset: self.offset, text })
    }

    /// The tables under a heading such as `[[source]]`, of which there may be up to `most`.
    pub fn tables(&self, heading: &str, keys: &'a [&'a str], most: usize) -> Outcome<Vec<Self>> {
        let Some(field) = self.get(heading) else { return Ok(Vec::new()) };
        let wrong =
            || field.mistake(format_args!("is a heading in double brackets: [[{heading}]]"));
        let tables = field.value.get_ref().as_array().ok_or_else(wrong)?;
        if let Some(extra) = tables.get(most) {
            return Err(Mistake {
                offset: extra.span().start,
                text: format!("it is past the limit of {most} {heading}s"),
            });
        }
        let fields = |table: &'a Spanned<DeValue<'a>>| {
            let entries = table.get_ref().as_table().ok_or_else(wrong)?;
            Self::new(table.span().start, entries, &format!("{heading} key"), keys)
        };
        tables.iter().map(fields).collect()
    }
}

impl<'a> Field<'a> {
    /// A mistake in this field. Its message is the key's name, followed by `text`.
    pub fn mistake(self, text: impl Display) -> Mistake {
        Mistake { offset: self.value.span().start, text: format!("`{}` {text}", self.key) }
    }

    /// The value's text, untrimmed, as a password needs it.
    pub fn exact_text(self) -> Outcome<&'a str> {
        self.value.get_ref().as_str().ok_or_else(|| self.mistake("takes text in quotes"))
    }

    pub fn text(self) -> Outcome<&'a str> {
        Some(self.exact_text()?.trim())
            .filter(|text| !text.is_empty())
            .ok_or_else(|| self.mistake("is empty"))
    }

    /// One text, or a list of them.
    pub fn texts(self) -> Outcome<Vec<&'a str>> {
        match self.value.get_ref().as_array() {
            Some(list) => list.iter().map(|value| Self { value, ..self }.text()).collect(),
            None => Ok(vec![self.text()?]),
        }
    }

    pub fn boolean(self) -> Outcome<bool> {
        self.parsed(|word| match word.to_lowercase().as_str() {
            "true" | "yes" => Ok(true),
            "false" | "no" => Ok(false),
            _ => Err("give true or false"),
        })
    }

    /// The value as it would be typed after a flag.
    pub fn word(self) -> Outcome<String> {
        match self.value.get_ref() {
            DeValue::String(text) => Ok(text.trim().into()),
            DeValue::Integer(number) if number.radix() == 10 => Ok(number.as_str().into()),
            DeValue::Float(number) => Ok(number.as_str().into()),
            DeValue::Boolean(is_so) => Ok(if *is_so { "yes" } else { "no" }.into()),
            DeValue::Array(_) if self.key == "alarms" => Ok(self.texts()?.join(",")),
            _ => Err(self.mistake("takes a number, true, false, or text in quotes")),
        }
    }

    pub fn parsed<T, E: Display>(self, parse: impl FnOnce(&str) -> Result<T, E>) -> Outcome<T> {
        parse(&self.word()?).map_err(|advice| self.mistake(format_args!("is wrong: {advice}")))
    }

    /// The value as the name of a source or a page, which none of the `others` may have.
    pub fn name(self, others: &[String]) -> Outcome<String> {
        match self.word()? {
            name if !is_name(&name) => Err(self.mistake(format_args!(
                "takes up to {LONGEST_NAME} letters, digits, - and _, with no spaces"
            ))),
            name if choose("", &name, others).is_ok() => {
                Err(self.mistake(format_args!("is `{name}` twice")))
            }
            name => Ok(name),
        }
    }
}
