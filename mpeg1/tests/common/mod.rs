//! Fixtures: clips from FFmpeg, and a bit writer for what it cannot encode.
#![allow(dead_code)] // Each test file uses a part.

pub mod mpeg2;
pub mod mux;
pub mod writer;

use std::io::{Read, Write};
use std::process::{Command, Stdio};

use acms_mpeg1::{Error, Item, Reader, SoundDecoder, Timestamp, VideoDecoder};

/// Runs FFmpeg on `input`, to standard output.
pub fn ffmpeg(options: &str, input: &[u8]) -> Vec<u8> {
    run("ffmpeg", &format!("-v fatal {options} -"), input)
}

pub fn run(program: &str, options: &str, input: &[u8]) -> Vec<u8> {
    let mut child = Command::new(program)
        .args(options.split_whitespace())
        .stderr(Stdio::piped())
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap_or_else(|_| panic!("the tests need {program}"));
    let mut stdin = child.stdin.take().unwrap();
    let output = std::thread::scope(|scope| {
        scope.spawn(move || stdin.write_all(input));
        child.wait_with_output().unwrap()
    });
    assert!(
        output.status.success(),
        "{program} {options}: {}",
        String::from_utf8_lossy(&output.stderr)
    );
    output.stdout
}

/// Two seconds of picture and sound in a system stream, unless `options` say otherwise.
pub fn clip(options: &str) -> Vec<u8> {
    let sources =
        "-f lavfi -i testsrc2=s=96x64:r=25 -f lavfi -i aevalsrc=sin(3000*t)/3|sin(99*t*t)/4";
    let coding = "-t 2 -c:v mpeg1video -q:v 3 -g 12 -bf 2 -c:a mp2 -b:a 128k -f mpeg";
    ffmpeg(&format!("{sources} {coding} {options}"), &[])
}

#[derive(Debug, Default, PartialEq)]
pub struct Played {
    /// In display order.
    pub pictures: Vec<Vec<u8>>,
    pub times: Vec<Timestamp>,
    pub samples: Vec<f32>,
    pub undecodable: usize,
    pub concealed: usize,
}

pub fn play(source: impl Read) -> Result<Played, Error> {
    play_until(&mut Reader::new(source)?, Timestamp::from_millis(1 << 40))
}

pub fn play_until(reader: &mut Reader<impl Read>, end: Timestamp) -> Result<Played, Error> {
    let (mut video, mut sound) = (VideoDecoder::new(), SoundDecoder::new());
    let (mut played, mut pictures) = (Played::default(), Vec::new());
    while let Some(item) = reader.read()? {
        match &item {
            Item::Picture(picture) if picture.decode_time() > end => break,
            Item::Picture(picture) => match video.decode(picture) {
                Some(frame) => {
                    let mut planes = Vec::new();
                    frame.append_planes(&mut planes);
                    played.concealed += frame.concealed_macroblocks();
                    pictures.push((picture.time(), planes));
                }
                None => played.undecodable += 1,
            },
            Item::Sound(frame) => played.samples.extend(sound.decode(frame)),
            _ => {}
        }
        reader.recycle(item);
    }
    pictures.sort_by_key(|(time, _)| *time);
    (played.times, played.pictures) = pictures.into_iter().unzip();
    Ok(played)
}
