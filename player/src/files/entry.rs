//! One file or URL, how it is opened, and what it is called.

use std::path::PathBuf;

use acms_cli::text::printable;
use acms_scheduler::Span;

use super::paths::{scheme, short_name, shown};

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Entry {
    pub path: PathBuf,
    /// The title that a list gives the entry.
    pub title: Option<String>,
    /// What identifies an entry without a title: its source's name, or its tile's number.
    pub handle: Option<String>,
    pub options: EntryOptions,
    /// The entry was found in a folder, so it is no failure if it is not media, or has gone by its turn.
    pub is_found: bool,
    /// The list gives this entry a different title from the one before it.
    pub starts_channel: bool,
    /// The list gives this entry no length, as lists do for live streams.
    pub is_endless: bool,
}

/// What a flag, a wall file or a list says of how an entry is opened.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct EntryOptions {
    pub user_agent: Option<String>,
    pub referrer: Option<String>,
    pub program: Option<u16>,
    /// How long a still image is shown.
    pub image_time: Option<Span>,
    pub trusts_any_certificate: bool,
}

impl EntryOptions {
    /// Fills in the options that are not given from the `usual` ones.
    pub fn or(self, usual: &Self) -> Self {
        Self {
            user_agent: self.user_agent.or_else(|| usual.user_agent.clone()),
            referrer: self.referrer.or_else(|| usual.referrer.clone()),
            program: self.program.or(usual.program),
            image_time: self.image_time.or(usual.image_time),
            trusts_any_certificate: self.trusts_any_certificate || usual.trusts_any_certificate,
        }
    }
}

impl Entry {
    pub fn new(path: impl Into<PathBuf>) -> Self {
        Self { path: path.into(), ..Self::default() }
    }

    /// Fills in what the entry lacks from the list or folder that holds it.
    pub fn within(self, outer: &Self) -> Self {
        let (title, options) =
            (self.title.or(outer.title.clone()), self.options.or(&outer.options));
        Self { title, options, handle: outer.handle.clone(), ..self }
    }

    /// The entry's name in messages. Too little is shown of a URL to tell one camera of a recorder from
    /// another.
    pub fn name(&self) -> String {
        match self.title().or(self.handle.clone()).filter(|_| scheme(&self.path).is_some()) {
            Some(handle) => format!("{handle} ({})", shown(&self.path)),
            None => shown(&self.path),
        }
    }

    /// The tile's label for an entry without a title.
    pub fn label(&self) -> String {
        let name = if scheme(&self.path).is_some() { self.name() } else { short_name(&self.path) };
        self.options.program.map_or(name.clone(), |number| format!("{name}, program {number}"))
    }

    /// The title to show. Programs that save lists make titles of URLs, or of their ends; those are not
    /// shown.
    pub fn title(&self) -> Option<String> {
        let (title, url) = (self.title.as_deref()?, self.path.to_string_lossy());
        let is_part_of_url = |word: &str| {
            let word = word.trim_matches(|c: char| !c.is_alphanumeric());
            word.contains(['/', '=', '@', ':']) && url.contains(word)
        };
        let repeats_url = scheme(&self.path).is_some() && title.split(' ').any(is_part_of_url);
        (!repeats_url && !title.contains("://")).then(|| printable(title))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_url_goes_by_its_title_or_its_tile_and_no_title_gives_it_away() {
        let name = |title: &str| {
            let entry = Entry::new("http://ann:s3@cam/door/x.cgi?pw=s3");
            Entry { title: Some(title.into()), handle: Some("tile 2".into()), ..entry }.name()
        };
        for title in ["door", "Door: in/out", "24/7 @ gate"] {
            assert_eq!(name(title), format!("{title} (http://cam/***)"));
        }
        for title in
            ["x.cgi?pw=s3", "Door (ann:s3@cam)", "HTTP://cam/?pw=s3", "cam/door/x.cgi?pw=s3"]
        {
            assert_eq!(name(title), "tile 2 (http://cam/***)", "{title}");
        }
    }
}
