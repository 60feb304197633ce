//! MPEG-2 as it is broadcast: programs, fields and repeated fields.

use crate::mpeg2::Recipe;
use crate::rig::{Rig, SIZE, frames, until};
use crate::window::Desk;

#[test]
fn overload_and_seeks_show_only_right_pictures_of_fields_and_pull_down() {
    let rig = Rig::new();
    for (recipe, rate, start) in [
        (Recipe::FRAMES, "F30000:1001", "1.001"),
        (Recipe { has_mixed_key: true, ..Recipe::FIELDS }, "F30000:1001", "1.001"),
        (Recipe { is_pulled_down: true, ..Recipe::FRAMES }, "F24000:1001", "1.251"),
    ] {
        std::fs::write(rig.path("a.m2v"), Recipe { groups: 8, ..recipe }.write(3)).unwrap();
        let play = |flags: &str| rig.run(&format!("acms-play --vo y4m:- {flags} a.m2v")).out;
        let straight = play("--untimed");
        assert!(String::from_utf8_lossy(&straight[..40]).contains(rate));
        let all = frames(&straight);
        assert!(
            all.len() == 48 && frames(&play(&format!("--untimed --start {start}"))) == all[30..]
        );

        let decoded = rig.assert_exact("--backend advisory --threads 1 --cost 70", "a.m2v");
        assert!((2..44).contains(&decoded), "{decoded}");
    }
}

#[test]
fn programs_are_listed_and_chosen() {
    let rig = Rig::beside_others();
    let programs = "-program program_num=7:st=0:st=1 -program program_num=3:st=2:st=3";
    let streams = "-map 0 -map 1 -map 0 -map 1 -s:v:1 64x32 -metadata:s:a:1 language=fra";
    rig.clip("mux.ts", &format!("-c:v mpeg2video {streams} {programs} -f mpegts"));
    let info = |flags| {
        String::from_utf8(rig.run(&format!("acms-play --info {flags} mux.ts")).out).unwrap()
    };
    let (first, second) = (info(""), info("--program 3"));
    assert!(
        first.contains("7: MPEG video, MPEG sound; described")
            && first.contains("3: MPEG video, MPEG sound (fra)\n"),
        "{first}"
    );
    assert!(
        first.contains("MPEG-2, 256x128")
            && second.contains("64x32")
            && second.contains("1 of 1, fra"),
        "{second}"
    );
    let ran = rig.run("acms-play --program 4 mux.ts");
    assert!(
        ran.code == 1 && ran.err.contains("mux.ts: there is no program 4; it has 7, 3"),
        "{}",
        ran.err
    );
}

#[test]
fn a_bit_rate_counts_only_the_time_for_which_its_track_plays() {
    let rig = Rig::beside_others();
    let late = "ffmpeg -v fatal -itsoffset 7 -i clip.mpg -f lavfi -i sine=d=9 -map 0:v -map 1 -c:v copy -b:a 64k late.mpg";
    assert_eq!(rig.run(late).code, 0);
    let info = String::from_utf8(rig.run("acms-play --info late.mpg").out).unwrap();
    assert!(info.contains("64 kbit/s") && info.contains("00:11 (11.0"), "{info}");
}

#[test]
fn the_window_shows_no_comb_unless_it_is_asked_to() {
    let desk = Desk::new();
    // Below the picture's number, the two fields are white and black.
    let comb =
        "-vf geq=lum=if(lt(Y\\,64)\\,p(X\\,Y)\\,235-219*mod(Y\\,2)):cb=128:cr=128:interpolation=n";
    desk.rig.clip("comb.ts", &format!("-c:v mpeg2video -flags +ildct -top 1 {comb} -f mpegts"));
    for (flags, wanted) in [("", [true, true]), ("--deinterlace no", [true, false])] {
        let _player = desk.play(None, &format!("--ao null --loop {flags} comb.ts"));
        let is_white = |y| desk.screen.row((0, y), SIZE.0).iter().all(|&pixel| pixel & 0xff > 200);
        until("the fields", || ([100, 101].map(is_white) == wanted).then_some(()));
    }
}
