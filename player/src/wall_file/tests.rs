//! Wall files as people write them.

use std::path::Path;

use acms_scheduler::Span;

use super::read::WallFile;
use crate::playback::{Fit, View};
use crate::wall::Rect;

const SHOP: &str = r#"labels = true
volume = 50
stats-json = "stats.json"

[[source]]
name = "entrée"
title = "Entrée"
input = "rtsp://cam/main"
substream = "rtsp://cam/sub"
user = "ann"
password = "p@ss#1/ %41"
rotate = 90

[[source]]
name = "news"
input = "clips"
loop = true
sound = true
fit = "cover"

[[page]]
name = "day"
seconds = 20
layout = """
entrée entrée news
entrée entrée .
"""
"#;

fn parse(text: &str, flags: &str) -> Result<WallFile, String> {
    let arguments: Vec<_> =
        format!("_ --wall w.toml {flags}").split_whitespace().map(Into::into).collect();
    WallFile::parse("/w/w.toml".as_ref(), text, &arguments).map_err(|error| error.to_string())
}

#[test]
fn a_file_gives_flags_sources_and_pages_and_the_command_line_wins() {
    let WallFile { options, description, secrets, .. } = parse(SHOP, "--volume 70").unwrap();
    assert_eq!((options.volume, options.stats_json.unwrap()), (70, "/w/stats.json".into()));
    let [door, news] = &description.inputs[..] else { panic!("{description:?}") };
    assert_eq!(door.settings.substreams, [Path::new("rtsp://ann:p%40ss%231%2F%20%2541@cam/sub")]);
    assert_eq!((door.name.as_str(), secrets), ("entrée", vec!["/w/w.toml".into()]));
    assert_eq!((news.path.to_str(), news.settings.repeats), (Some("/w/clips"), Some(u64::MAX)));
    let views =
        [View { quarter_turns: 1, fit: Fit::Contain }, View { quarter_turns: 0, fit: Fit::Cover }];
    assert_eq!(
        [door, news].map(|it| (it.appearance.view, it.appearance.is_quiet)),
        [(views[0], true), (views[1], false)]
    );
    let (page, rect) = (&description.pages[0], |corner, size| Rect { corner, size });
    assert_eq!((page.grid, page.duration), ((3, 2), Some(Span::from_millis(20_000))));
    assert_eq!(page.areas, [(0, rect((0, 0), (2, 2))), (1, rect((2, 0), (1, 1)))]);
}

#[test]
fn line_ends_letter_case_separators_and_stray_spaces_change_nothing() {
    let changes = [
        ("\n", "\r\n"),
        ("\n", "\r"),
        ("\n", " \n\n\t"),
        ("[[source]]\nname", "[[Source]]\nName"),
        ("stats-json", "STATS_JSON"),
        ("entrée entrée news", "Entrée,ENTRÉE\u{a0}| news"),
        ("entrée .", "entrée ..."),
        ("\"clips\"", "\" clips \""),
        ("seconds = 20", "seconds = \"20\""),
        (
            "\"\"\"\nentrée entrée news\nentrée entrée .\n\"\"\"",
            "[\"entrée entrée news\", \"entrée entrée .\"]",
        ),
    ];
    for (old, new) in changes {
        let changed = parse(&SHOP.replace(old, new), "").map(|file| file.description);
        assert_eq!(changed, Ok(parse(SHOP, "").unwrap().description), "{new:?}");
    }
}

#[test]
fn a_mistake_has_its_line_and_what_was_expected_and_never_the_password() {
    let mistakes = [
        ("labels", "lables", "1: there is no key `lables`; did you mean `labels`?"),
        ("volume = 50", "volume = 500", "2: `volume` is wrong: 500 is not in 0..=130"),
        ("volume = 50", "fit = \"fill\"", "2: `fit` is wrong: choose contain, cover, stretch"),
        ("volume = 50", "ao = \"wav:a\"", "1: wav: and --sub-file take one clip"),
        ("title", "titel", "7: there is no source key `titel`; did you mean `title`?"),
        ("\"p@ss#1/ %41\"", "p@ss#1", "11: "),
        ("\"p@ss#1/ %41\"", "\"p@ss\\d\"", "11: "),
        ("password =", "password-file =", "11: `password-file` cannot be read: No such file"),
        ("password =", "\"p@ss\" =", "11: there is no such source key; choose name,"),
        ("user = \"ann\"", "", "11: `password` needs a `user`"),
        ("//cam/sub", "//ann:p@ss@cam/sub", "9: `substream` has a login of its own"),
        ("rotate = 90", "rotate = 45", "12: `rotate` is wrong: give 0, 90, 180 or 270"),
        ("\"news\"", "\"Entrée\"", "15: `name` is `Entrée` twice"),
        ("\"news\"", "\"the news\"", "15: `name` takes up to 40 letters"),
        ("input = \"clips\"", "", "14: this [[source]] needs `input`"),
        ("loop = true", "substream = \"b\"", "17: `substream` is for a live `input`"),
        ("[[page]]", "[page]", "21: `page` is a heading in double brackets"),
        ("\"day\"", "\"next\"", "22: `name` cannot be `next`"),
        ("entrée news", "entrée nwes", "25: there is no source `nwes`; did you mean `news`?"),
        ("entrée .", "entrée", "26: this row has 2 cells, and the first has 3"),
        ("entrée .", ". .", "26: the cells of `entrée` must make one rectangle"),
        ("entrée entrée .", "news . .", "26: the cells of `news` must make one rectangle"),
        (SHOP, "", "1: a wall needs at least one [[source]]"),
    ];
    for (old, new, wanted) in mistakes {
        let said = parse(&SHOP.replace(old, new), "").err().unwrap_or_default();
        assert!(
            said.starts_with(&format!("/w/w.toml, line {wanted}")) && !said.contains("p@ss"),
            "{new}: {said}"
        );
    }
}

#[test]
fn the_example_is_a_wall() {
    let file = parse(include_str!("../../../assets/wall.toml"), "").unwrap();
    assert_eq!(file.description.pages.len(), 2);
}

#[test]
fn a_name_is_the_same_with_its_accents_as_separate_characters() {
    assert_eq!(super::fields::choose("source", "entre\u{301}e", &["entree", "entrée"]), Ok(1));
}
