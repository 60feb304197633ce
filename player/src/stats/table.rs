//! The table that `--stats` prints. It fits 80 columns, whatever the names and the figures.

use std::fmt;

use acms_cli::text::printable;

use super::tally::{LiveStats, Stats, Tally};

const WIDTH: usize = 80;
/// Each with its width.
const COLUMNS: [(&str, usize); 11] = [
    ("type", 4),
    ("total", 7),
    ("on_time", 7),
    ("missed", 7),
    ("dropped", 7),
    ("undec", 7),
    ("drop%", 5),
    ("miss%", 5),
    ("avg_ms", 7),
    ("worst_ms", 8),
    ("var_ms", 6),
];

/// Past seven digits, in thousands or more.
fn count(count: u64) -> String {
    let units = ["", "k", "M", "G", "T", "P"].into_iter().zip(0..);
    let mut forms = units.map(|(unit, power)| format!("{}{unit}", count / 1000u64.pow(power)));
    forms.find(|form| form.len() <= 7).unwrap_or_default()
}

/// With as many of three decimals as there is room for.
fn millis(time: f64, width: usize) -> String {
    let mut forms = (0..=3).rev().map(|decimals| format!("{time:.decimals$}"));
    forms.find(|form| form.len() <= width).unwrap_or_else(|| format!("{time:.0e}"))
}

fn write_cells<T: fmt::Display>(
    f: &mut fmt::Formatter<'_>,
    kind: &str,
    cells: impl Iterator<Item = T>,
) -> fmt::Result {
    write!(f, "{kind:<0$}", COLUMNS[0].1)?;
    cells.zip(&COLUMNS[1..]).try_for_each(|(cell, &(_, width))| write!(f, " {cell:>width$}"))?;
    writeln!(f)
}

fn write_row(f: &mut fmt::Formatter<'_>, kind: &str, tally: &Tally) -> fmt::Result {
    let counts = [tally.total, tally.on_time, tally.missed, tally.dropped, tally.undecodable];
    let ratios = [tally.drop_ratio, tally.miss_ratio].map(|ratio| format!("{:.1}", 100.0 * ratio));
    let times = [Some(tally.average_ms), Some(tally.worst_ms), tally.variation_ms];
    let times = times.into_iter().zip(&COLUMNS[8..]).map(|(time, &(_, width))| {
        time.filter(|_| tally.decoded() > 0).map_or("-".into(), |time| millis(time, width))
    });
    write_cells(f, kind, counts.map(count).into_iter().chain(ratios).chain(times))
}

/// Over as many lines as it needs. No character takes more than two columns.
fn write_wrapped(f: &mut fmt::Formatter<'_>, text: &str) -> fmt::Result {
    let mut column = 0;
    for character in text.chars() {
        let width = if character < '\u{1100}' { 1 } else { 2 };
        if column + width > WIDTH {
            writeln!(f)?;
            column = 0;
        }
        column += width;
        write!(f, "{character}")?;
    }
    writeln!(f)
}

impl fmt::Display for Stats {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "policy {}, backend {}, {} kernels", self.policy, self.backend, self.simd)?;
        write_cells(f, COLUMNS[0].0, COLUMNS[1..].iter().map(|(name, _)| name))?;
        for clip in &self.clips {
            writeln!(f)?;
            let is_shared = self.clips.iter().filter(|other| other.name == clip.name).count() > 1;
            let number = if is_shared { format!(" (clip {})", clip.source) } else { String::new() };
            write_wrapped(f, &printable(&(clip.name.clone() + &number)))?;
            if let Some(LiveStats { delay_ms, reconnections, down_ms, .. }) = clip.live {
                let (state, down) = (clip.state.name(), down_ms / 1e3);
                writeln!(
                    f,
                    "feed {state}, delay {delay_ms:.0} ms, {reconnections} reconnections, down {down:.1} s"
                )?;
            }
            clip.cause.iter().try_for_each(|cause| write_wrapped(f, &printable(cause)))?;
            write_row(f, "all", &clip.total)?;
            let mut types = clip.types.iter().filter(|(_, tally)| tally.total > 0);
            types.try_for_each(|(kind, tally)| write_row(f, kind.name(), tally))?;
            if clip.total.cheap > 0 {
                writeln!(f, "{} were decoded cheaply", count(clip.total.cheap))?;
            }
        }
        if self.clips.len() > 1 {
            writeln!(f, "\ntotal")?;
            write_row(f, "all", &self.total)?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn long_names_and_large_figures_fit_80_columns() {
        let names = ["x".repeat(200), "語".repeat(50)];
        let mut stats = Stats::new("lookahead", "sched-ext", "portable");
        stats.clips.extend(
            names
                .clone()
                .map(|name| crate::stats::ClipStats::new(String::new(), name, String::new())),
        );
        for size in [1.0, 9_999_999.0, 1e7, 1e19] {
            let (n, ms) = (size as u64, size / 1.1);
            let tally = &mut stats.clips[0].total;
            (tally.total, tally.on_time, tally.dropped, tally.undecodable) = (n, n, n, n);
            (tally.average_ms, tally.worst_ms, tally.variation_ms) = (ms, ms, Some(-ms));
            (tally.drop_ratio, tally.miss_ratio) = (1.0, 1.0);
            let text = stats.to_string();
            let width = |line: &str| line.chars().count() + line.matches('語').count();
            assert!(text.lines().all(|line| width(line) <= 80), "{text}");
            assert!(names.iter().all(|name| text.replace('\n', "").contains(name)));
        }
        assert_eq!([9_999_999, 12_345_678].map(count), ["9999999", "12345k"]);
    }
}
