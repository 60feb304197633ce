//! A wall file's sources.

use std::fs::File;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use acms_cli::text::{named, printable};
use acms_cli::url::Url;
use clap::ValueEnum;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};

use super::fields::{Field, Fields, Outcome};
use crate::cli::{Options, alarms, image_time, quarter_turns, repeats};
use crate::files::{Entry, EntryOptions, is_standard, read_text, scheme, shown};
use crate::playback::{Fit, View};
use crate::source::may_be_feed;
use crate::wall::{Appearance, Input, Settings};

pub(super) const KEYS: [&str; 18] = [
    "name",
    "title",
    "input",
    "substream",
    "user",
    "password",
    "password-file",
    "program",
    "fallback",
    "sound",
    "rotate",
    "fit",
    "loop",
    "image-seconds",
    "user-agent",
    "referrer",
    "tls-verify",
    "alarms",
];
const MOST_SUBSTREAMS: usize = 4;
const LARGEST_PASSWORD_FILE: u64 = 4096;

pub(super) struct Reader<'a> {
    /// The wall file's path.
    pub file: &'a Path,
    pub options: &'a Options,
    pub names: Vec<String>,
    /// The files that hold passwords.
    pub secrets: Vec<PathBuf>,
}

/// A warning, if all users can read a file that holds a password.
pub(super) fn exposure(path: &Path) -> Option<String> {
    let is_open = path.metadata().is_ok_and(|file| file.permissions().mode() & 0o004 != 0);
    is_open.then(|| {
        format!("{}: it holds a password, and other users can read it; use chmod 600", shown(path))
    })
}

impl Reader<'_> {
    pub fn input(&mut self, fields: &Fields<'_>) -> Outcome<Input> {
        let name = fields.require("source", "name")?.name(&self.names)?;
        let (input, login) = (fields.require("source", "input")?, self.login(fields)?);
        let path = self.locate(input, input.text()?, login.as_deref())?;
        let may_be_feed = may_be_feed(&Entry::new(&path), self.options.selection());
        let substreams = |field: Field<'_>| match field.texts()? {
            _ if !may_be_feed => {
                Err(field.mistake("is for a live `input`, such as a camera's URL"))
            }
            all if all.len() > MOST_SUBSTREAMS => {
                Err(field.mistake(format_args!("is past the limit of {MOST_SUBSTREAMS} streams")))
            }
            all => all.into_iter().map(|text| self.locate(field, text, login.as_deref())).collect(),
        };
        let substreams = fields.read("substream", substreams)?.unwrap_or_default();
        let program = |word: &str| {
            word.parse().ok().filter(|&it| it > 0).ok_or("give a number from 1 to 65535")
        };
        let options = EntryOptions {
            user_agent: fields.read("user-agent", Field::word)?,
            referrer: fields.read("referrer", Field::word)?,
            program: fields.read("program", |field| field.parsed(program))?,
            image_time: fields.read("image-seconds", |field| field.parsed(image_time))?,
            trusts_any_certificate: fields.read("tls-verify", Field::boolean)? == Some(false),
        };
        let settings = Settings {
            fallback_channel: None,
            key: Some(name.clone()),
            title: None,
            substreams,
            fallback: fields.read("fallback", |field| self.locate(field, field.text()?, None))?,
            options: options.or(&self.options.entry_options()),
            repeats: fields.read("loop", |field| field.parsed(repeats))?,
        };
        let appearance = self.appearance(fields)?;
        self.names.push(name);
        let input = Input { path, has_picture: true, settings, appearance, ..Input::default() };
        Ok(input.numbered(Some(self.names.len())))
    }

    fn appearance(&self, fields: &Fields<'_>) -> Outcome<Appearance> {
        let fit =
            |word: &str| Fit::from_str(word, true).map_err(|_| "choose contain, cover or stretch");
        let usual = self.options.view();
        let view = View {
            quarter_turns: fields
                .read("rotate", |it| it.parsed(quarter_turns))?
                .unwrap_or(usual.quarter_turns),
            fit: fields.read("fit", |it| it.parsed(fit))?.unwrap_or(usual.fit),
        };
        let title = fields.read("title", Field::word)?.map(|title| printable(&title));
        let is_quiet = fields.read("sound", Field::boolean)? != Some(true);
        let alarms = fields.read("alarms", |it| it.parsed(alarms))?.or(self.options.alarms);
        Ok(Appearance { title, is_quiet, view, alarms })
    }

    /// The source's user and password, escaped as they stand in a URL.
    fn login(&mut self, fields: &Fields<'_>) -> Outcome<Option<String>> {
        let password = match (fields.get("password"), fields.get("password-file")) {
            (Some(_), Some(file)) => {
                return Err(file.mistake("and `password` cannot both be given"));
            }
            (Some(password), None) => {
                self.secrets.push(self.file.into());
                Some((password, password.exact_text()?.to_owned()))
            }
            (None, Some(file)) => Some((file, self.read_password(file)?)),
            (None, None) => None,
        };
        let escaped = |text: &str| utf8_percent_encode(text, NON_ALPHANUMERIC).to_string();
        match (fields.read("user", Field::word)?, password) {
            (None, Some((field, _))) => Err(field.mistake("needs a `user`")),
            (Some(user), Some((_, password))) => {
                Ok(Some(format!("{}:{}", escaped(&user), escaped(&password))))
            }
            (user, None) => Ok(user.map(|user| escaped(&user) + ":")),
        }
    }

    /// Reads a password file's first line. The file's name is not quoted, in case that is the password
    /// itself.
    fn read_password(&mut self, field: Field<'_>) -> Outcome<String> {
        let path = self.folder().join(field.text()?);
        let is_file = path.metadata().map_or(true, |file| file.is_file());
        let text =
            is_file.then(|| read_text(File::open(&path)?, LARGEST_PASSWORD_FILE)).transpose();
        let text = text.map_err(|error| field.mistake(named("cannot be read", &error)))?.flatten();
        let line =
            text.as_deref().and_then(|text| text.split(['\r', '\n']).find(|line| !line.is_empty()));
        self.secrets.push(path);
        line.map(String::from).ok_or_else(|| {
            field.mistake("must name a small file with the password as its first line")
        })
    }

    /// Resolves an input: a path relative to the wall file's folder, or a URL with the login added.
    fn locate(&mut self, field: Field<'_>, text: &str, login: Option<&str>) -> Outcome<PathBuf> {
        let Some(url) = Url::parse(text).filter(|_| scheme(text.as_ref()).is_some()) else {
            return match login {
                Some(_) => Err(field.mistake("must be a URL to have a `user`")),
                None if is_standard(text.as_ref()) => Ok(text.into()),
                None => Ok(self.folder().join(text)),
            };
        };
        let names_one = ["pass", "pw"].iter().any(|word| url.tail.to_lowercase().contains(word));
        if url.login.is_some_and(|login| login.contains(':'))
            || (names_one && url.tail.contains('='))
        {
            self.secrets.push(self.file.into());
        }
        match login {
            Some(_) if url.login.is_some_and(|login| !login.is_empty()) => {
                Err(field.mistake("has a login of its own, so `user` cannot be given too"))
            }
            Some(login) => {
                Ok(format!("{}://{login}@{}{}", url.scheme, url.server, url.tail).into())
            }
            None => Ok(text.into()),
        }
    }

    fn folder(&self) -> &Path {
        self.file.parent().unwrap_or(self.file)
    }
}
