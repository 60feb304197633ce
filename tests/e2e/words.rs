//! Words on screen, against the same words drawn alone.

use std::fs;
use std::sync::{LazyLock, Mutex};

use acms_play::{Mask, Style, Typesetter};

use crate::rig::{SIZE, until};
use crate::tiles::{await_number, corner, wall};
use crate::window::Desk;

/// The style of all text on a tile of `SIZE`.
const STYLE: Style = Style { height: 11, width: 1000, lines: 1 };

fn shape(text: &str) -> Mask {
    static TYPESETTER: LazyLock<Mutex<Typesetter>> = LazyLock::new(|| Typesetter::load().into());
    TYPESETTER.lock().unwrap().set(text, STYLE)
}

/// Whether the text is anywhere in a tile, dot for dot, in white on a dark panel.
pub fn reads(desk: &Desk, tile: usize, text: &str) -> bool {
    let (Mask { size, cover }, pixels) = (shape(text), desk.pixels(corner(tile), SIZE));
    assert!(cover.iter().any(|&it| it > 200), "{text} has no shape");
    let is_at = |left: usize, top: usize| {
        cover.iter().enumerate().all(|(at, &cover)| {
            let green = pixels[(top + at / size.0) * SIZE.0 + left + at % size.0] >> 8 & 0xff;
            (u32::from(cover)..=105 + u32::from(cover) * 3 / 5).contains(&(green + 2))
        })
    };
    (0..=SIZE.1 - size.1).any(|top| (0..=SIZE.0 - size.0).any(|left| is_at(left, top)))
}

#[track_caller]
pub fn await_text(desk: &Desk, tile: usize, text: &str) {
    until(text, || reads(desk, tile, text).then_some(()));
}

#[test]
fn labels_are_read_in_any_script() {
    let desk = Desk::beside_others();
    let titles = ["Łódź", "Склад", "仓库大门", "المستودع"];
    let source = |(at, title)| {
        format!("[[source]]\nname = 's{at}'\ntitle = '{title}'\ninput = 'clip.mpg'\n")
    };
    fs::write(desk.rig.path("w.toml"), String::from_iter(titles.iter().enumerate().map(source)))
        .unwrap();
    let _player = wall(&desk, "--labels --pause --wall w.toml");
    for (tile, title) in titles.iter().enumerate() {
        await_text(&desk, tile, title);
        assert!(!reads(&desk, (tile + 1) % 4, title));
    }
    // A font that lacks these letters would give each the same box.
    assert!(shape("仓") != shape("库") && shape("С") != shape("к") && shape("ل") != shape("م"));
    // Arabic letters join, and so take less room than alone.
    let alone: usize = titles[3].chars().map(|letter| shape(&letter.to_string()).size.0 - 2).sum();
    assert!(shape(titles[3]).size.0 < alone);
}

#[test]
fn fonts_are_read_only_for_text_and_none_is_needed() {
    let desk = Desk::beside_others();
    let config = desk.rig.path("fonts.conf");
    fs::write(&config, "<fontconfig></fontconfig>").unwrap();
    let variables = [("FONTCONFIG_FILE", config.to_str().unwrap())];
    let player = desk.play_with(&variables, None, "--ao null --loop clip.mpg");
    await_number(&desk, 0, 10..100);
    assert!(crate::rig::policies(&player, "text").is_empty());
    desk.xdotool("key m");
    await_text(&desk, 0, "muted");
    assert_eq!(crate::rig::policies(&player, "text"), [crate::rig::NORMAL]);
}
