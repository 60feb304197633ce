//! The figures in Prometheus's text format.

use std::collections::BTreeMap;

use super::tally::{ClipStats, LiveStats, Outcome, Stats};
use crate::files::{FileKind, Signature};
use crate::wall::{Alarm, State};

pub const FILE: FileKind =
    FileKind { name: "the metrics of an earlier run", signature: Signature::Text("# HELP acms_") };

type Sample<'a> = (Vec<(&'static str, &'a str)>, f64);

fn family<'a>(name: &str, help: &str, samples: impl IntoIterator<Item = Sample<'a>>) -> String {
    let kind = if name.ends_with("_total") { "counter" } else { "gauge" };
    let label = |(key, text): (&str, &str)| {
        format!("{key}=\"{}\"", text.replace('\\', r"\\").replace('"', "\\\"").replace('\n', r"\n"))
    };
    let line = |(labels, value): Sample<'_>| match Vec::from_iter(labels.into_iter().map(label))
        .join(",")
    {
        none if none.is_empty() => format!("acms_{name} {value}\n"),
        labels => format!("acms_{name}{{{labels}}} {value}\n"),
    };
    format!(
        "# HELP acms_{name} {help}\n# TYPE acms_{name} {kind}\n{}",
        String::from_iter(samples.into_iter().map(line))
    )
}

pub fn text(stats: &Stats) -> String {
    // A source that a wall file has changed has a clip for each time, and the last is the present one.
    let sources: BTreeMap<_, _> =
        stats.clips.iter().map(|clip| (clip.source.as_str(), clip)).collect();
    let each = |name, help, samples: fn(&ClipStats) -> Vec<Sample<'_>>| {
        let all = sources.iter().flat_map(|(&source, clip)| {
            samples(clip)
                .into_iter()
                .map(move |(labels, value)| ([vec![("source", source)], labels].concat(), value))
        });
        family(name, help, all)
    };
    fn live(clip: &ClipStats, value: fn(LiveStats) -> f64) -> Vec<Sample<'_>> {
        Vec::from_iter(clip.live.map(|live| (Vec::new(), value(live))))
    }
    [
        family("running", "Whether the player still runs.", [(Vec::new(), stats.running.into())]),
        family(
            "written_timestamp_seconds",
            "When this was written.",
            [(Vec::new(), stats.written_at)],
        ),
        each("source_info", "A source's title, the stream in use, and why it is down.", |it| {
            let cause = it.cause.as_deref().unwrap_or_default();
            vec![(
                vec![
                    ("name", &*it.name),
                    ("title", &it.title),
                    ("stream", &it.stream),
                    ("cause", cause),
                ],
                1.0,
            )]
        }),
        each("source_state", "Whether a source is in this state.", |it| {
            State::ALL
                .map(|state| (vec![("state", state.name())], (it.state == state).into()))
                .into()
        }),
        each("source_alarm", "Whether a source has this alarm.", |it| {
            Alarm::ALL
                .map(|alarm| (vec![("alarm", alarm.name())], it.alarms.contains(&alarm).into()))
                .into()
        }),
        each("source_pictures_total", "A source's pictures, by their outcome.", |it| {
            let counts =
                [it.total.on_time, it.total.missed, it.total.dropped, it.total.undecodable];
            Outcome::ALL
                .iter()
                .zip(counts)
                .map(|(it, count)| (vec![("outcome", it.name())], count as f64))
                .collect()
        }),
        each("source_cheap_pictures_total", "Those that were decoded cheaply.", |it| {
            vec![(Vec::new(), it.total.cheap as f64)]
        }),
        each(
            "source_delay_seconds",
            "From a feed's last picture's arrival until it was due.",
            |it| live(it, |it| it.delay_ms / 1e3),
        ),
        each("source_reconnections_total", "A feed's connections since its first.", |it| {
            live(it, |it| it.reconnections as f64)
        }),
        each("source_down_seconds_total", "A feed's time in outages.", |it| {
            live(it, |it| it.down_ms / 1e3)
        }),
    ]
    .concat()
}
