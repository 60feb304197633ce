//! From a wall file and the command line to the options and the wall.

use std::ffi::OsString;
use std::fs::File;
use std::path::{Path, PathBuf};

use acms_cli::text::{named, printable};
use acms_scheduler::Span;
use anyhow::{Context, Result, anyhow, ensure};
use clap::{CommandFactory, Parser};
use toml::de::DeTable;

use super::fields::{Fields, Mistake, Outcome, choose};
use super::flags::{argument, keys};
use super::layout::parse;
use super::sources::{KEYS, Reader, exposure};
use crate::cli::Options;
use crate::files::{read_text, shown};
use crate::wall::{Description, MOST_CLIPS, Page};

const LARGEST_FILE: u64 = 1 << 20;
const MOST_PAGES: usize = 100;
const PAGE_KEYS: [&str; 3] = ["name", "seconds", "layout"];

pub struct WallFile {
    /// The file's flags, and then the command line's.
    pub options: Options,
    pub description: Description,
    /// The file's own flags, by their keys.
    pub(super) flags: Vec<(String, OsString)>,
    /// The files that hold passwords.
    pub secrets: Vec<PathBuf>,
}

impl WallFile {
    /// `arguments` are the command line's, from the program's name on.
    pub fn read(path: &Path, arguments: &[OsString]) -> Result<Self> {
        let name = shown(path);
        // A pipe could keep the player waiting, and could not be read again.
        ensure!(
            path.metadata().map_err(|error| named(&name, &error))?.is_file(),
            "{name}: it is not a file"
        );
        let text = File::open(path).and_then(|file| read_text(file, LARGEST_FILE));
        let text = text.map_err(|error| named(&name, &error))?;
        let text =
            text.with_context(|| format!("{name}: it is past the limit of 1 MiB for a wall file"))?;
        Self::parse(path, &text, arguments)
    }

    pub(super) fn parse(path: &Path, text: &str, arguments: &[OsString]) -> Result<Self> {
        let text = text.replace("\r\n", "\n").replace('\r', "\n");
        Self::of_text(path, &text, arguments).map_err(|Mistake { offset, text: mistake }| {
            let line = 1 + text.bytes().take(offset).filter(|&byte| byte == b'\n').count();
            anyhow!("{}, line {line}: {}", shown(path), printable(&mistake))
        })
    }

    pub fn warnings(&self) -> Vec<String> {
        self.secrets.iter().filter_map(|path| exposure(path)).collect()
    }

    fn of_text(path: &Path, text: &str, arguments: &[OsString]) -> Outcome<Self> {
        let table = DeTable::parse(text).map_err(|error| Mistake {
            offset: error.span().map_or(0, |span| span.start),
            text: error.message().into(),
        })?;
        let (command, folder) = (Options::command(), path.parent().unwrap_or(path));
        let keys = keys(&command);
        let top = Fields::new(0, table.get_ref(), "key", &keys)?;
        let mut flags = Vec::new();
        for &field in &top.all {
            flags.extend(argument(&command, field, folder)?.map(|it| (field.key.to_owned(), it)));
        }
        let (program, own) = arguments.split_at(1);
        let all = program.iter().chain(flags.iter().map(|(_, flag)| flag)).chain(own);
        let at_top =
            |text| Mistake { offset: top.all.first().map_or(0, |it| it.value.span().start), text };
        let mut options = Options::try_parse_from(all).map_err(|error| {
            let words = error.render().to_string();
            let sentence =
                words.split("\n\n").next().unwrap_or_default().trim_start_matches("error: ");
            at_top(sentence.split_whitespace().collect::<Vec<_>>().join(" "))
        })?;
        options.conflict().map_or(Ok(()), |conflict| Err(at_top(conflict)))?;

        let mut reader =
            Reader { file: path, options: &options, names: Vec::new(), secrets: Vec::new() };
        let sources = top.tables("source", &KEYS, MOST_CLIPS)?;
        let inputs =
            sources.iter().map(|fields| reader.input(fields)).collect::<Outcome<Vec<_>>>()?;
        if inputs.is_empty() {
            return Err(Mistake { offset: 0, text: "a wall needs at least one [[source]]".into() });
        }
        let Reader { names, mut secrets, .. } = reader;
        let mut pages = Vec::new();
        for fields in top.tables("page", &PAGE_KEYS, MOST_PAGES)? {
            pages.push(page(&fields, text, &names, &pages)?);
        }
        secrets.sort();
        secrets.dedup();
        let description =
            Description { inputs, pages, grid: options.grid, has_labels: options.labels };
        // The window takes its shape from the first page.
        options.grid = description.pages.first().map(|page| page.grid).or(options.grid);
        Ok(Self { options, description, flags, secrets })
    }
}

/// Reads a page. One without a name goes by its number.
fn page(fields: &Fields<'_>, file: &str, sources: &[String], earlier: &[Page]) -> Outcome<Page> {
    let taken: Vec<_> = earlier.iter().map(|page| page.name.clone()).collect();
    let name = fields.read("name", |field| match field.name(&taken)? {
        name if choose("", &name, &["next", "previous"]).is_ok() => {
            Err(field.mistake(format_args!("cannot be `{name}`, which turns pages")))
        }
        name => Ok(name),
    })?;
    let seconds = |word: &str| {
        let seconds = word.parse().ok().filter(|seconds| (1.0..=86_400.0).contains(seconds));
        seconds.map(Span::from_secs_f64).ok_or("give a number from 1 to 86400")
    };
    let duration = fields.read("seconds", |field| field.parsed(seconds))?;
    let field = fields.require("page", "layout")?;
    let text = field
        .exact_text()
        .map(String::from)
        .or_else(|_| field.texts().map(|rows| rows.join("\n")))?;
    let (grid, areas) = parse(&text, sources).map_err(|(line, text)| {
        let (span, mut offset) = (field.value.span(), field.value.span().start);
        let lines = file[span].split_inclusive('\n');
        // A line end straight after the opening quotes is not part of the text.
        let first =
            lines.clone().next().is_some_and(|it| it.trim_matches(['"', '\'', '[']) == "\n");
        let lines = lines.take(line + usize::from(first)).filter(|line| line.ends_with('\n'));
        offset += lines.map(str::len).sum::<usize>();
        Mistake { offset, text }
    })?;
    Ok(Page { name: name.unwrap_or((earlier.len() + 1).to_string()), duration, grid, areas })
}
