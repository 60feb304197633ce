//! Reading a trace, also one that a spreadsheet has saved again.

use std::io::{self, Read};

use csv::StringRecord;

use super::cells::{folded, number};
use super::run::Trace;
use super::write::{COLUMNS, REQUIRED};
use crate::files::read_text;
use crate::plan::{Effort, Reason};
use crate::source::Role;
use crate::stats::tally::{Outcome, Record};

/// In the order of `COLUMNS`.
#[derive(Clone, Copy)]
enum Column {
    Clip,
    Index,
    Type,
    Bytes,
    Deadline,
    Finish,
    Predicted,
    Cpu,
    Variation,
    Slack,
    Outcome,
    Effort,
    Reason,
    Label,
    Policy,
}

/// About three hours of twenty clips.
pub const LARGEST_TRACE: u64 = 400 << 20;
/// Clips are numbered below this. It leaves room for the traces of several players, put together.
const CLIP_NUMBERS: f64 = 10_000.0;
/// No figure is as large. In milliseconds it is four months.
const LARGEST_NUMBER: f64 = 1e10;
/// The header is within so many bytes of the start.
const LONGEST_PREAMBLE: usize = 64 << 10;
const DELIMITERS: [u8; 4] = *b",;\t|";

#[derive(Debug, thiserror::Error)]
pub enum TraceError {
    #[error(transparent)]
    Io(#[from] io::Error),
    #[error("it is past the limit of {} MiB for a trace", LARGEST_TRACE >> 20)]
    TooLarge,
    #[error("this is not a trace from --trace: it has no column {0}")]
    NoColumn(&'static str),
    #[error("the trace has no pictures")]
    Empty,
    #[error("line {line}: {cause}")]
    Row { line: u64, cause: String },
}

/// Rows come back in the order of their deadlines. The tests below show the forms that are taken.
pub fn read(source: impl Read) -> Result<Trace, TraceError> {
    let text = read_text(source, LARGEST_TRACE)?.ok_or(TraceError::TooLarge)?;
    let table = Table::find(&text)?;
    // The decimal mark is the one with which every number makes sense.
    let mut trace = match ['.', ','].map(|decimal| table.trace(decimal)) {
        [Ok(first), Ok(second)] if first != second => return Err(table.ambiguity()),
        [Ok(trace), _] | [_, Ok(trace)] => trace,
        [Err(first), Err(second)] => {
            let Failure { start, cause, .. } =
                if second.reach() > first.reach() { second } else { first };
            return Err(TraceError::Row { line: line_at(&text, start), cause });
        }
    };
    trace.records.sort_by(|a, b| {
        a.deadline_ms.total_cmp(&b.deadline_ms).then((a.clip, a.index).cmp(&(b.clip, b.index)))
    });
    if trace.records.is_empty() { Err(TraceError::Empty) } else { Ok(trace) }
}

/// The number, as an editor shows it, of the first line from byte `at` on that is not empty.
fn line_at(text: &str, at: usize) -> u64 {
    let before = &text[..text.len() - text[at..].trim_start_matches(['\r', '\n']).len()];
    (1 + before.matches(['\r', '\n']).count() - before.matches("\r\n").count()) as u64
}

fn reader(text: &str, delimiter: u8) -> csv::StringRecordsIntoIter<&[u8]> {
    let mut builder = csv::ReaderBuilder::new();
    builder.delimiter(delimiter).has_headers(false).trim(csv::Trim::All).flexible(true);
    builder.from_reader(text.as_bytes()).into_records()
}

/// A row that cannot be read with some decimal mark.
struct Failure {
    /// Its place in the text.
    start: usize,
    /// How many of its cells are numbers.
    numbers: usize,
    cause: String,
}

impl Failure {
    /// The further, the likelier that the mark was right.
    fn reach(&self) -> (usize, usize) {
        (self.start, self.numbers)
    }
}

struct Table<'a> {
    text: &'a str,
    /// Where the rows start, after the header.
    start: usize,
    delimiter: u8,
    width: usize,
    /// Of each of `COLUMNS`.
    places: [Option<usize>; COLUMNS.len()],
}

impl<'a> Table<'a> {
    /// The header is the first line that names every required column, with any delimiter.
    fn find(text: &'a str) -> Result<Self, TraceError> {
        let (mut start, mut missing, wanted) = (0, COLUMNS.to_vec(), COLUMNS.map(folded));
        for line in text.split_inclusive(['\r', '\n']) {
            start += line.len();
            if start > LONGEST_PREAMBLE {
                break;
            }
            for delimiter in DELIMITERS.into_iter().filter(|byte| line.as_bytes().contains(byte)) {
                let cells = reader(line, delimiter).flatten().next().unwrap_or_default();
                let names: Vec<_> = cells.iter().map(folded).collect();
                let places =
                    wanted.each_ref().map(|name| names.iter().position(|found| found == name));
                let lacks = COLUMNS
                    .into_iter()
                    .zip(places)
                    .take(REQUIRED)
                    .filter(|(_, place)| place.is_none());
                let lacks: Vec<_> = lacks.map(|(name, _)| name).collect();
                if lacks.is_empty() {
                    return Ok(Self { text, start, delimiter, width: names.len(), places });
                }
                missing = std::cmp::min_by_key(missing, lacks, Vec::len);
            }
        }
        Err(TraceError::NoColumn(missing[0]))
    }

    /// Each with its place in the text. As that is UTF-8 and in memory, none fails.
    fn lines(&self) -> impl Iterator<Item = (usize, StringRecord)> {
        let lines = reader(&self.text[self.start..], self.delimiter).flatten();
        lines.map(|line| (self.start + line.position().map_or(0, |at| at.byte() as usize), line))
    }

    fn row<'b>(&self, line: &'b StringRecord, decimal: char) -> Row<'b> {
        let fields = self.places.map(|place| place.and_then(|at| line.get(at)).unwrap_or(""));
        Row { fields, has: self.places.map(|place| place.is_some()), decimal }
    }

    fn trace(&self, decimal: char) -> Result<Trace, Failure> {
        let mut trace = Trace::default();
        for (start, line) in self.lines() {
            if line.iter().all(str::is_empty) {
                continue;
            }
            let row = self.row(&line, decimal);
            let is_too_long = |parsed: &Result<_, _>| {
                line.iter().skip(self.width).any(|cell| parsed.is_err() || !cell.is_empty())
            };
            let parsed = match row.parse() {
                parsed if is_too_long(&parsed) => Err("it has more fields than the header".into()),
                parsed => parsed,
            };
            match parsed {
                Ok(record) => {
                    trace.labels.extend(row.text(Column::Label).map(|label| (record.clip, label)));
                    trace.policy = trace.policy.or(row.text(Column::Policy));
                    trace.records.push(record);
                }
                Err(_) if row.is_remark() && !row.may_hide_data(&line) => {}
                Err(cause) => {
                    let numbers = NUMBERS.iter().filter(|&&column| row.number(column).is_ok());
                    return Err(Failure { start, numbers: numbers.count(), cause });
                }
            }
        }
        Ok(trace)
    }

    /// Names the first number that depends on which mark is the decimal one.
    fn ambiguity(&self) -> TraceError {
        let found = self.lines().find_map(|(start, line)| {
            let [first, second] = ['.', ','].map(|decimal| self.row(&line, decimal));
            let column = NUMBERS
                .into_iter()
                .find(|&column| first.number(column) != second.number(column))?;
            Some((start, first.fields[column as usize].to_owned()))
        });
        let (start, cell) = found.unwrap_or_default();
        let cause = format!(
            "{cell} may have decimals or thousands; save the trace without thousands separators, and with four decimals"
        );
        TraceError::Row { line: line_at(self.text, start), cause }
    }
}

const NUMBERS: [Column; 9] = {
    use Column::*;
    [Clip, Index, Bytes, Deadline, Finish, Predicted, Cpu, Variation, Slack]
};

struct Row<'a> {
    fields: [&'a str; COLUMNS.len()],
    /// Whether the trace has each column.
    has: [bool; COLUMNS.len()],
    decimal: char,
}

impl Row<'_> {
    /// Whether it says nothing of a picture: a blank, a row of units or totals, a note, the header again.
    fn is_remark(&self) -> bool {
        self.number(Column::Clip).is_err() && self.kind().is_err() && self.outcome().is_err()
    }

    /// Whether its line holds a picture all the same, or changes what the columns mean.
    fn may_hide_data(&self, line: &StringRecord) -> bool {
        let has_cell = |name: &str| line.iter().any(|cell| folded(cell) == folded(name));
        // As when a quotation mark was left open, or the line has another delimiter.
        let holds_a_row = |cell: &str| {
            cell.bytes().filter(|byte| DELIMITERS.contains(byte)).count() >= REQUIRED - 1
        };
        let is_shifted = Outcome::ALL.map(Outcome::name).into_iter().any(has_cell)
            && Role::ALL.map(Role::name).into_iter().any(has_cell);
        let required = &COLUMNS[..REQUIRED];
        let is_other_header = required.iter().copied().all(has_cell)
            && required.iter().zip(self.fields).any(|(name, cell)| folded(name) != folded(cell));
        line.iter().any(holds_a_row) || is_shifted || is_other_header
    }

    fn text(&self, column: Column) -> Option<String> {
        Some(self.fields[column as usize]).filter(|text| !text.is_empty()).map(String::from)
    }

    fn kind(&self) -> Result<Role, String> {
        self.one_of(Column::Type, Role::ALL, Role::name, "I, P or B")
    }

    fn outcome(&self) -> Result<Outcome, String> {
        let outcomes = "on_time, missed, dropped or undecodable";
        self.one_of(Column::Outcome, Outcome::ALL, Outcome::name, outcomes)
    }

    /// A trace without the column is from before there was any but the full one.
    fn effort(&self) -> Result<Effort, String> {
        match self.has[Column::Effort as usize] {
            true => self.one_of(Column::Effort, Effort::ALL, Effort::name, "full or cheap"),
            false => Ok(Effort::Full),
        }
    }

    fn reason(&self) -> Result<Reason, String> {
        let reasons = "notice, still, late, skip or reference";
        self.one_of(Column::Reason, Reason::ALL, Reason::name, reasons)
    }

    fn parse(&self) -> Result<Record, String> {
        use Column::{Bytes, Clip, Cpu, Deadline, Finish, Index, Predicted, Slack, Variation};
        let outcome = self.outcome()?;
        let has_reason = outcome == Outcome::Dropped && self.has[Column::Reason as usize];
        let if_decoded = |column| outcome.is_decoded().then(|| self.number(column)).transpose();
        Ok(Record {
            clip: self.count(Clip, CLIP_NUMBERS)? as usize,
            index: self.count(Index, LARGEST_NUMBER)?,
            kind: self.kind()?,
            bytes: self.count(Bytes, LARGEST_NUMBER)? as usize,
            deadline_ms: self.number(Deadline)?,
            finish_ms: if_decoded(Finish)?,
            predicted_ms: self.number(Predicted)?,
            cpu_ms: if_decoded(Cpu)?,
            variation_ms: self.number(Variation)?,
            slack_ms: self.number(Slack)?,
            outcome,
            effort: outcome.is_decoded().then(|| self.effort()).transpose()?,
            reason: has_reason.then(|| self.reason()).transpose()?,
        })
    }

    fn number(&self, column: Column) -> Result<f64, String> {
        let units: &[&str] = match column {
            Column::Clip | Column::Index => &[],
            Column::Bytes => &["bytes", "B"],
            _ => &["ms"],
        };
        let number = number(self.fields[column as usize], self.decimal, units);
        let number = number.filter(|number: &f64| number.abs() < LARGEST_NUMBER);
        number.ok_or_else(|| self.wrong(column, "a number"))
    }

    fn count(&self, column: Column, limit: f64) -> Result<u64, String> {
        let is_count = |number: &f64| number.fract() == 0.0 && (0.0..limit).contains(number);
        let count = self.number(column).ok().filter(is_count).map(|number| number as u64);
        count.ok_or_else(|| self.wrong(column, &format!("a whole number below {limit}")))
    }

    fn one_of<T: Copy>(
        &self,
        column: Column,
        choices: impl IntoIterator<Item = T> + Clone,
        name: fn(T) -> &'static str,
        wanted: &str,
    ) -> Result<T, String> {
        let cell = self.fields[column as usize];
        let exact = choices.clone().into_iter().find(|&choice| cell == name(choice));
        let loose = || choices.into_iter().find(|&choice| folded(cell) == folded(name(choice)));
        exact.or_else(loose).ok_or_else(|| self.wrong(column, wanted))
    }

    fn wrong(&self, column: Column, wanted: &str) -> String {
        let found: String = self.fields[column as usize].chars().take(40).collect();
        format!("{} is {found:?}, not {wanted}", COLUMNS[column as usize])
    }
}

#[cfg(test)]
mod tests {
    use super::super::write::{header, rows};
    use super::*;
    use crate::stats::tally::tests::record;

    fn sample() -> (Trace, String) {
        let records = vec![
            record(0, Role::Key, Some(3.125), Outcome::OnTime),
            record(1, Role::Disposable, None, Outcome::Dropped),
        ];
        let labels = [(0, "clip 2: a".into())].into();
        let trace = Trace { records, policy: Some("paper".into()), labels };
        let bytes = [header(), rows(&trace).unwrap()].concat();
        (trace, String::from_utf8(bytes).unwrap())
    }

    #[test]
    fn the_format_is_stable() {
        let rows = "0,7,I,4096,1234.5,1200.0,2.25,3.125,-0.5,30.0,on_time,full,,clip 2: a,paper\n1,7,B,4096,1234.5,,2.25,,-0.5,30.0,dropped,,notice,,\n";
        assert_eq!(sample().1, format!("{}\n{rows}", COLUMNS.join(",")));
    }

    #[test]
    fn what_a_spreadsheet_saves_reads_the_same() {
        let (trace, text) = sample();
        let each_line =
            |change: fn(&str) -> String| text.lines().map(change).collect::<Vec<_>>().join("\n");
        let lines: Vec<_> = text.lines().collect();
        let wide: Vec<u8> = format!("\u{feff}{}", text.replace(',', "\t"))
            .encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect();
        let variants = [
            format!("\u{feff}{}\r\n,,,,\r\n", text.replace('\n', "\r\n")),
            text.replace('\n', "\r"),
            format!("sep=;\n{}", text.replace(',', ";").replace('.', ",")),
            each_line(|line| format!("\"{}\"", line.replace(',', "\",\"").replace('.', ","))),
            each_line(|line| line.rsplit(',').collect::<Vec<_>>().join(" , ") + ",note"),
            text.replace(".0,", ",").replace("3.125", "3.125E+00"),
            [lines[0], lines[2], lines[1]].join("\n"),
            format!("A \"title; with, marks\n# by clip\n,,,\n{text}Total,14,,8192\n"),
            format!("```csv\n{text}```\n"),
            [lines[0], "-,,,-,ms,ms,ms,ms,ms,ms,", lines[1], lines[0], lines[2]].join("\n"),
            each_line(|line| format!("| {} |", line.replace(',', " | "))),
            text.replace("deadline_ms", "Deadline (ms)").replace("on_time", "On Time"),
            text.replace("4096", "\"4,096\"").replace("1234.5", "\"1,234.5 ms\""),
            text.replace(',', ";").replace('.', ",").replace("4096", "4.096"),
        ];
        for bytes in variants.map(String::into_bytes).into_iter().chain([wide]) {
            assert_eq!(read(&bytes[..]).unwrap(), trace, "{}", String::from_utf8_lossy(&bytes));
        }
    }

    #[test]
    fn an_error_names_the_line_that_an_editor_shows() {
        let text = sample().1.replace("dropped", "lost");
        for ending in ["\n", "\r\n", "\r"] {
            for (text, line) in [
                (text.clone(), 3),
                (format!("\u{feff}sep=,\n{text}"), 4),
                (format!("\n{}", text.replace("paper\n", "paper\n\n\n")), 6),
            ] {
                let error = read(text.replace('\n', ending).as_bytes()).unwrap_err().to_string();
                assert!(error.starts_with(&format!("line {line}: ")), "{ending:?}: {error}");
            }
        }
    }

    #[test]
    fn what_a_spreadsheet_spoils_is_refused_with_the_cause() {
        let text = sample().1;
        for (spoiled, cause) in [
            (text.replace("3.125", "03-Jan"), "line 2: cpu_ms is \"03-Jan\""),
            (text.replace("4096", "\"40,96\""), "line 2: bytes is"),
            (text.replace("2.25", "\"2,25\""), "line 2: predicted_ms is"),
            (
                format!("{}\n0,0,I,1,40,1,1,1.250,0,0,on_time,full,", COLUMNS.join(",")),
                "line 2: 1.250 may",
            ),
            (format!("{text}{}", text.lines().last().unwrap().replace(',', ";")), "line 4: "),
            (text.replace("\n1,7", "\n,1,7"), "line 3: it has more fields"),
            (format!("{text}{}", text.replace("clip,index", "index,clip")), "line 4: "),
            (text.replace("3.125", "NaN"), "not a number"),
            (text.replace("1234.5", "1234,5"), "more fields"),
            (text.replace("cpu_ms", "cpu"), "no column cpu_ms"),
            (text[..text.len() - 14].into(), "line 3: outcome"),
            (COLUMNS.join(","), "no pictures"),
        ] {
            let error = read(spoiled.as_bytes()).unwrap_err().to_string();
            assert!(error.contains(cause), "{error}");
        }
    }
}
