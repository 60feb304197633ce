//! The `s` key.

use std::fs;

use acms_lab::number_in;

use crate::rig::{SIZE, exit_code, until};
use crate::window::Desk;

#[test]
fn a_key_that_is_held_saves_one_snapshot() {
    let desk = Desk::beside_others();
    let mut player = desk.play(None, "--ao null --loop clip.mpg");
    desk.xdotool("keydown s sleep 1.2 keyup s key q");
    assert_eq!(exit_code(&mut player), 0);
    let saved = [1, 2].map(|number| desk.rig.path(format!("acms-shot-000{number}.png")).exists());
    assert_eq!(saved, [true, false]);
}

#[test]
fn a_snapshot_is_the_picture_without_figures_and_overwrites_nothing() {
    let desk = Desk::beside_others();
    fs::write(desk.rig.path("acms-shot-0001.png"), "mine").unwrap();
    let mut player = desk.play(None, "--ao null --pause --start 1 clip.mpg");
    let screen = || desk.pixels((0, 0), SIZE);
    desk.xdotool("sleep 0.2");
    let plain = screen();
    desk.xdotool("key i");
    until("figures", || (screen() != plain).then_some(()));
    desk.xdotool("key s i");
    until("no figures", || (screen() == plain).then_some(()));
    desk.xdotool("key q");
    assert_eq!(exit_code(&mut player), 0);
    assert!(desk.rig.png("acms-shot-0002.png") == (SIZE.0, plain));
    assert_eq!(desk.rig.read("acms-shot-0001.png"), b"mine");
}

#[test]
fn a_small_tile_gives_the_very_picture_that_a_full_size_window_shows() {
    let desk = Desk::beside_others();
    desk.rig.clip("large.mpg", "-t 2 -s 1024x512");
    // Picture 25 is a B picture, which a small tile decodes at half size.
    let flags = "--ao null --pause --start 1 large.mpg";
    let mut player = desk.play(None, &format!("{flags} clip.mpg --geometry 512x128+0+0"));
    desk.xdotool("sleep 0.3 key s q");
    assert_eq!(exit_code(&mut player), 0);
    let [large, small] = [1, 2].map(|number| desk.rig.png(&format!("acms-shot-000{number}.png")));
    assert_eq!([large.0, large.1.len(), small.0], [1024, 1024 * 512, SIZE.0]);
    assert_eq!(number_in(&small.1[..SIZE.0]), Some(25));
    let _player = desk.start(None, flags);
    until("the same pixels", || (desk.pixels((0, 0), (1024, 512)) == large.1).then_some(()));
}

#[test]
fn a_pipe_gives_its_next_picture_or_in_a_pause_says_why_not() {
    let desk = Desk::beside_others();
    desk.rig.clip("large.mpg", "-t 20 -s 512x256");
    let _sender = desk.rig.pipe("large.mpg", "pipe");
    let _player = desk.play(None, "--ao null --geometry 256x128+0+0 pipe");
    desk.xdotool("key s");
    desk.rig.said("saved acms-shot-0001.png\n");
    desk.xdotool("key space s");
    desk.rig.said("saved acms-shot-0002.png at its tile's size");
    assert_eq!([1, 2].map(|n| desk.rig.png(&format!("acms-shot-000{n}.png")).0), [512, 256]);
}

#[test]
fn a_snapshot_while_playing_decodes_no_picture_twice() {
    let desk = Desk::beside_others();
    let mut player =
        desk.play(None, "--ao null --loop --geometry 256x128+0+0 --trace t.csv clip.mpg");
    desk.xdotool("search --name acms-play windowsize 512 256 sleep 0.7 key s");
    desk.rig.said("saved acms-shot-0001.png\n");
    desk.xdotool("key q");
    assert_eq!(exit_code(&mut player), 0);
    let mut indices: Vec<_> = desk.rig.trace("t.csv").iter().map(|record| record.index).collect();
    indices.sort();
    assert!(indices.is_sorted_by(|a, b| a < b));
    assert_eq!(desk.rig.png("acms-shot-0001.png").0, SIZE.0);
}
