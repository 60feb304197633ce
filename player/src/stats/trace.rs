//! The trace: CSV with a row a picture. It is also read as a spreadsheet saves it.

use std::io::{self, Read, Write};

use super::{Outcome, Record};
use crate::plan::Kind;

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
const MOST_CLIPS: usize = 10_000;
/// Four months.
const LONGEST_MS: f64 = 1e10;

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
    let mut bytes = Vec::new();
    if source.take(LARGEST_TRACE + 1).read_to_end(&mut bytes)? as u64 > LARGEST_TRACE {
        return Err(TraceError::TooLarge);
    }
    let text = decode(bytes);
    let mut text = text.trim_start_matches(['\u{feff}', '\r', '\n']);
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
            let line = row.position().map_or(0, csv::Position::line);
            let parsed = match row.iter().skip(header.len()).all(str::is_empty) {
                true => parse(places.map(|place| row.get(place).unwrap_or("")), &mut marks),
                false => Err("it has more fields than the header".into()),
            };
            records.push(parsed.map_err(|cause| TraceError::Row { line, cause })?);
        }
    }
    records.sort_by(|a, b| {
        a.deadline_ms.total_cmp(&b.deadline_ms).then((a.clip, a.index).cmp(&(b.clip, b.index)))
    });
    if records.is_empty() { Err(TraceError::Empty) } else { Ok(records) }
}

fn decode(bytes: Vec<u8>) -> String {
    let wide = |unit: fn([u8; 2]) -> u16| {
        String::from_utf16_lossy(&bytes.as_chunks().0.iter().copied().map(unit).collect::<Vec<_>>())
    };
    match bytes[..] {
        [0xff, 0xfe, ..] | [1..=255, 0, ..] => wide(u16::from_le_bytes),
        [0xfe, 0xff, ..] | [0, 1..=255, ..] => wide(u16::from_be_bytes),
        _ => String::from_utf8(bytes)
            .unwrap_or_else(|error| String::from_utf8_lossy(error.as_bytes()).into()),
    }
}

/// Which of the two marks numbers have had. With both, one groups thousands, and 1,234 is ambiguous.
#[derive(Default)]
struct Marks {
    point: bool,
    comma: bool,
}

fn parse(fields: [&str; COLUMNS.len()], marks: &mut Marks) -> Result<Record, String> {
    let wrong = |column: usize, wanted: &str| {
        let found: String = fields[column].chars().take(40).collect();
        format!("{} is {found:?}, not {wanted}", COLUMNS[column])
    };
    let mut numbers = [None; COLUMNS.len()];
    for column in
        [0, 1, 3, 4, 5, 6, 7, 8, 9].into_iter().filter(|&column| !fields[column].is_empty())
    {
        let field = fields[column];
        (marks.point, marks.comma) =
            (marks.point | field.contains('.'), marks.comma | field.contains(','));
        if marks.point && marks.comma {
            return Err(
                "numbers hold both points and commas; save the trace without thousands separators"
                    .into(),
            );
        }
        let number =
            field.replace(',', ".").parse().ok().filter(|number: &f64| number.abs() < LONGEST_MS);
        numbers[column] = Some(number.ok_or_else(|| wrong(column, "a number"))?);
    }
    let number = |column: usize| numbers[column].ok_or_else(|| wrong(column, "a number"));
    let count = |column: usize, limit: f64| {
        let whole =
            numbers[column].filter(|number| number.fract() == 0.0 && (0.0..limit).contains(number));
        whole.ok_or_else(|| wrong(column, &format!("a whole number below {limit}")))
    };
    let kind = Kind::ALL
        .into_iter()
        .zip(["I", "P", "B"])
        .find(|(_, name)| fields[2].eq_ignore_ascii_case(name));
    let (outcome, decoded) = match &*fields[10].to_lowercase() {
        "on_time" => (Outcome::OnTime, true),
        "missed" => (Outcome::Missed, true),
        "dropped" => (Outcome::Dropped, false),
        "undecodable" => (Outcome::Undecodable, false),
        _ => return Err(wrong(10, "on_time, missed, dropped or undecodable")),
    };
    Ok(Record {
        clip: count(0, MOST_CLIPS as f64)? as usize,
        index: count(1, LONGEST_MS)? as u64,
        kind: kind.ok_or_else(|| wrong(2, "I, P or B"))?.0,
        bytes: count(3, LONGEST_MS)? as usize,
        deadline_ms: number(4)?,
        finish_ms: decoded.then(|| number(5)).transpose()?,
        predicted_ms: number(6)?,
        cpu_ms: decoded.then(|| number(7)).transpose()?,
        variation_ms: number(8)?,
        slack_ms: number(9)?,
        outcome,
    })
}

#[cfg(test)]
mod tests {
    use super::super::tests::record;
    use super::*;

    fn sample() -> (Vec<Record>, String) {
        let records = vec![
            record(0, Kind::I, Some(3.125), Outcome::OnTime),
            record(1, Kind::B, None, Outcome::Dropped),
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
