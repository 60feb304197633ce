//! The control socket's commands, in mpv's framing: one JSON object per line. No command opens an input or
//! runs a program.

use std::path::PathBuf;

use acms_scheduler::Span;
use serde_json::{Value, json};

use crate::controls::{Property, Request};
use crate::outputs::audio::Mix;
use crate::playback::{self, Speed};
use crate::wall::Command;
use crate::wall_file::choose;

const COMMANDS: [&str; 10] = [
    "page",
    "enlarge",
    "focus",
    "listen",
    "reload",
    "screenshot-to-file",
    "get_property",
    "set_property",
    "seek",
    "quit",
];
const PROPERTIES: [&str; 6] = ["pause", "volume", "mute", "speed", "page", "stats"];
/// The longest time that a command may give: three years.
const LONGEST_SECONDS: f64 = 1e8;

#[derive(Debug, PartialEq)]
pub(super) enum Call {
    /// A request for the presenting thread.
    Request(Request),
    Reload,
    Screenshot(PathBuf),
    Stats,
}

/// A line's request id, and what it asks for.
pub(super) fn parse(line: &[u8]) -> (Value, Result<Call, String>) {
    let message: Value = serde_json::from_slice(line).unwrap_or_default();
    let id = message.get("request_id").cloned().unwrap_or(json!(0));
    // A shell gives numbers as text, and a name may look like a number.
    let word = |value: &Value| value.as_str().map_or_else(|| value.to_string(), String::from);
    let words =
        message["command"].as_array().map(|all| all.iter().filter(|it| !it.is_null()).map(word));
    let words: Vec<_> = words.into_iter().flatten().collect();
    (id, call(&words.iter().map(String::as_str).collect::<Vec<_>>()))
}

pub(super) fn reply(id: Value, outcome: Result<Value, String>) -> Value {
    match outcome {
        Ok(data) => json!({ "error": "success", "data": data, "request_id": id }),
        Err(error) => json!({ "error": error, "request_id": id }),
    }
}

fn number(word: &str, least: f64, most: f64) -> Result<f64, String> {
    let number = word.parse().ok().filter(|number| (least..=most).contains(number));
    number.ok_or(format!("give a number from {least} to {most}"))
}

fn seconds(word: &str, least: f64) -> Result<Span, String> {
    number(word, least, LONGEST_SECONDS).map(Span::from_secs_f64)
}

fn boolean(word: &str) -> Result<bool, String> {
    choose("value", word, &["no", "yes", "false", "true"]).map(|place| place % 2 == 1)
}

fn call(words: &[&str]) -> Result<Call, String> {
    let Some((name, arguments)) = words.split_first() else {
        return Err(r#"send a line such as {"command":["page","next"]}"#.into());
    };
    let (name, source) =
        (COMMANDS[choose("command", name, &COMMANDS)?], arguments.first().map(|&it| it.into()));
    Ok(Call::Request(match (name, arguments) {
        ("page", [page]) => Request::Page((*page).into()),
        ("enlarge", [] | [_]) => Request::Enlarge(source, None),
        ("enlarge", [_, time]) => Request::Enlarge(source, Some(seconds(time, 0.0)?)),
        ("focus", [] | [_]) => Request::Focus(source),
        ("listen", [] | [_]) => Request::Listen(source),
        ("reload", []) => return Ok(Call::Reload),
        ("screenshot-to-file", [path]) => return Ok(Call::Screenshot(path.into())),
        ("get_property", [property]) => {
            Request::Get(match PROPERTIES[choose("property", property, &PROPERTIES)?] {
                "pause" => Property::Pause,
                "volume" => Property::Volume,
                "mute" => Property::Mute,
                "speed" => Property::Speed,
                "page" => Property::Page,
                _ => return Ok(Call::Stats),
            })
        }
        ("set_property", [property, value]) => match PROPERTIES
            [choose("property to set", property, &PROPERTIES[..4])?]
        {
            "pause" => Request::SetPause(boolean(value)?),
            "volume" => Request::SetVolume(number(value, 0.0, Mix::LOUDEST.into())?.round() as u32),
            "mute" => Request::SetMute(boolean(value)?),
            _ => Request::SetSpeed(Speed::new(number(value, Speed::SLOWEST, Speed::FASTEST)?)),
        },
        ("seek", [by] | [by, "relative"]) => Request::Command(Command::Playback(
            playback::Command::Seek(seconds(by, -LONGEST_SECONDS)?),
        )),
        ("seek", [to, "absolute"]) => Request::SeekTo(seconds(to, 0.0)?),
        ("quit", []) => Request::Command(Command::Quit),
        _ => {
            return Err(format!(
                "these are not the arguments of `{name}`; see acms-ctl {name} --help"
            ));
        }
    }))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_may_be_text_and_junk_gets_advice() {
        let enlarge =
            Ok(Call::Request(Request::Enlarge(Some("2".into()), Some(Span::from_millis(5000)))));
        assert_eq!(parse(br#"{"command":["enlarge",2,"5"],"request_id":7}"#), (json!(7), enlarge));
        let mute = Ok(Call::Request(Request::SetMute(true)));
        assert_eq!(parse(br#"{"command":["set_property","mute",true]}"#), (json!(0), mute));
        let junk: [(&[u8], &str); 5] = [
            (b"\xff[", "send a line such as"),
            (br#"{"command":["loadfile","/etc/passwd"]}"#, "there is no command `loadfile`"),
            (br#"{"command":["paeg","a"]}"#, "did you mean `page`?"),
            (br#"{"command":["seek","nan"]}"#, "give a number"),
            (br#"{"command":["page"]}"#, "not the arguments of `page`"),
        ];
        for (line, advice) in junk {
            assert!(parse(line).1.is_err_and(|error| error.contains(advice)), "{advice}");
        }
    }
}
