//! The trace: CSV with a row a picture. It is also read as a spreadsheet saves it.

use std::io::{self, Read, Write};

use super::tally::Record;
use crate::files::read_text;
use crate::source::Role;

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
}

/// The header.
pub const COLUMNS: [&str; 11] = [
    "clip",
    "index",
    "type",
    "bytes",
    "deadline_ms",
    "finish_ms",
    "predicted_ms",
    "cpu_ms",
    "variation_ms",
    "slack_ms",
    "outcome",
];

/// About three hours of twenty clips.
pub const LARGEST_TRACE: u64 = 400 << 20;
/// Clips are numbered below this. It leaves room for the traces of several players, put together.
const CLIP_NUMBERS: f64 = 10_000.0;
/// No figure is as large. In milliseconds it is four months.
const LARGEST_NUMBER: f64 = 1e10;

/// Writes the header, and then a row for each record.
pub struct TraceWriter<W: Write>(csv::Writer<W>);

impl<W: Write> TraceWriter<W> {
    pub fn new(output: W) -> io::Result<Self> {
        let mut writer = csv::WriterBuilder::new().has_headers(false).from_writer(output);
        writer.write_record(COLUMNS)?;
        Ok(Self(writer))
    }

    pub fn write(&mut self, record: &Record) -> io::Result<()> {
        Ok(self.0.serialize(record)?)
    }

    pub fn flush(&mut self) -> io::Result<()> {
        self.0.flush()
    }
}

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

/// Takes any byte order mark, line ending and order of columns; commas, semicolons or tabs; and
/// decimal commas. Rows come back in the order of their deadlines.
pub fn read(source: impl Read) -> Result<Vec<Record>, TraceError> {
    let whole = read_text(source, LARGEST_TRACE)?.ok_or(TraceError::TooLarge)?;
    let mut text = whole.trim_start_matches(['\u{feff}', '\r', '\n']);
    if text.starts_with("sep=") {
        text = text.split_once(['\r', '\n']).map_or("", |(_, rest)| rest.trim_start());
    }
    let delimiter = text.bytes().find(|byte| b",;\t".contains(byte)).unwrap_or(b',');
    let mut reader = csv::ReaderBuilder::new()
        .delimiter(delimiter)
        .trim(csv::Trim::All)
        .flexible(true)
        .from_reader(text.as_bytes());
    let header = reader.headers().map_err(io::Error::from)?.clone();
    let mut places = [0; COLUMNS.len()];
    for (place, name) in places.iter_mut().zip(COLUMNS) {
        *place = header
            .iter()
            .position(|found| found.eq_ignore_ascii_case(name))
            .ok_or(TraceError::NoColumn(name))?;
    }
    let (mut records, mut marks) = (Vec::new(), Marks::default());
    for row in reader.records() {
        let row = row.map_err(io::Error::from)?;
        if row.iter().any(|field| !field.is_empty()) {
            let start = row.position().map_or(0, |position| position.byte() as usize);
            let line = || line_at(&whole, whole.len() - text.len() + start);
            let parsed = match row.iter().skip(header.len()).all(str::is_empty) {
                true => Row { fields: places.map(|place| row.get(place).unwrap_or("")) }
                    .parse(&mut marks),
                false => Err("it has more fields than the header".into()),
            };
            records.push(parsed.map_err(|cause| TraceError::Row { line: line(), cause })?);
        }
    }
    records.sort_by(|a, b| {
        a.deadline_ms.total_cmp(&b.deadline_ms).then((a.clip, a.index).cmp(&(b.clip, b.index)))
    });
    if records.is_empty() { Err(TraceError::Empty) } else { Ok(records) }
}

/// The number, as an editor shows it, of the first line from byte `at` on that is not empty.
fn line_at(text: &str, at: usize) -> u64 {
    let before = &text[..text.len() - text[at..].trim_start_matches(['\r', '\n']).len()];
    (1 + before.matches(['\r', '\n']).count() - before.matches("\r\n").count()) as u64
}

/// Which of the two marks numbers have had. With both, one groups thousands, and 1,234 is ambiguous.
#[derive(Default)]
struct Marks {
    point: bool,
    comma: bool,
}

impl Marks {
    fn note(&mut self, number: &str) -> Result<(), String> {
        self.point |= number.contains('.');
        self.comma |= number.contains(',');
        let both =
            "numbers hold both points and commas; save the trace without thousands separators";
        if self.point && self.comma { Err(both.into()) } else { Ok(()) }
    }
}

struct Row<'a> {
    fields: [&'a str; COLUMNS.len()],
}

impl Row<'_> {
    fn parse(&self, marks: &mut Marks) -> Result<Record, String> {
        use Column::*;
        for column in [Clip, Index, Bytes, Deadline, Finish, Predicted, Cpu, Variation, Slack] {
            let field = self.fields[column as usize];
            marks.note(field)?;
            (!field.is_empty()).then(|| self.number(column)).transpose()?;
        }
        let outcomes = "on_time, missed, dropped or undecodable";
        let outcome = self.one_of(Outcome, super::Outcome::ALL, super::Outcome::name, outcomes)?;
        let if_decoded = |column| outcome.is_decoded().then(|| self.number(column)).transpose();
        Ok(Record {
            clip: self.count(Clip, CLIP_NUMBERS)? as usize,
            index: self.count(Index, LARGEST_NUMBER)?,
            kind: self.one_of(Type, Role::ALL, Role::name, "I, P or B")?,
            bytes: self.count(Bytes, LARGEST_NUMBER)? as usize,
            deadline_ms: self.number(Deadline)?,
            finish_ms: if_decoded(Finish)?,
            predicted_ms: self.number(Predicted)?,
            cpu_ms: if_decoded(Cpu)?,
            variation_ms: self.number(Variation)?,
            slack_ms: self.number(Slack)?,
            outcome,
        })
    }

    fn number(&self, column: Column) -> Result<f64, String> {
        let number = self.fields[column as usize].replace(',', ".").parse().ok();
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
        choices: impl IntoIterator<Item = T>,
        name: fn(T) -> &'static str,
        wanted: &str,
    ) -> Result<T, String> {
        let is_named =
            |&choice: &T| self.fields[column as usize].eq_ignore_ascii_case(name(choice));
        choices.into_iter().find(is_named).ok_or_else(|| self.wrong(column, wanted))
    }

    fn wrong(&self, column: Column, wanted: &str) -> String {
        let found: String = self.fields[column as usize].chars().take(40).collect();
        format!("{} is {found:?}, not {wanted}", COLUMNS[column as usize])
    }
}

#[cfg(test)]
mod tests {
    use super::super::Outcome;
    use super::super::tally::tests::record;
    use super::*;

    fn sample() -> (Vec<Record>, String) {
        let records = vec![
            record(0, Role::Key, Some(3.125), Outcome::OnTime),
            record(1, Role::Disposable, None, Outcome::Dropped),
        ];
        let mut writer = TraceWriter::new(Vec::new()).unwrap();
        records.iter().for_each(|record| writer.write(record).unwrap());
        (records, String::from_utf8(writer.0.into_inner().unwrap()).unwrap())
    }

    #[test]
    fn the_format_is_stable() {
        let rows = "0,7,I,4096,1234.5,1200.0,2.25,3.125,-0.5,30.0,on_time\n1,7,B,4096,1234.5,,2.25,,-0.5,30.0,dropped\n";
        assert_eq!(sample().1, format!("{}\n{rows}", COLUMNS.join(",")));
    }

    #[test]
    fn what_a_spreadsheet_saves_reads_the_same() {
        let (records, text) = sample();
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
        ];
        for bytes in variants.map(String::into_bytes).into_iter().chain([wide]) {
            assert_eq!(read(&bytes[..]).unwrap(), records, "{}", String::from_utf8_lossy(&bytes));
        }
    }

    #[test]
    fn an_error_names_the_line_that_an_editor_shows() {
        let text = sample().1.replace("dropped", "lost");
        for ending in ["\n", "\r\n", "\r"] {
            for (text, line) in [
                (text.clone(), 3),
                (format!("\u{feff}sep=,\n{text}"), 4),
                (format!("\n{}", text.replace("on_time\n", "on_time\n\n\n")), 6),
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
            (text.replace("4096", "\"4,096\""), "thousands separators"),
            (text.replace("3.125", "NaN"), "not a number"),
            (text.replace("1234.5", "1234,5"), "more fields"),
            (text.replace("cpu_ms", "cpu"), "no column cpu_ms"),
            (text[..text.len() - 12].into(), "line 3: outcome"),
            (COLUMNS.join(","), "no pictures"),
        ] {
            let error = read(spoiled.as_bytes()).unwrap_err().to_string();
            assert!(error.contains(cause), "{error}");
        }
    }
}
