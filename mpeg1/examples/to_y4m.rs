//! Decodes a file's video to Y4M on standard output: `cargo run --example to_y4m movie.mpg | mpv -`

use std::error::Error;
use std::fs::File;
use std::io::{Write, stdout};

use acms_mpeg1::{Frame, Item, PictureType, Reader, VideoDecoder};

fn write(frame: &Frame) -> std::io::Result<()> {
    let mut bytes = b"FRAME\n".to_vec();
    frame.append_planes(&mut bytes);
    stdout().write_all(&bytes)
}

fn main() -> Result<(), Box<dyn Error>> {
    let path = std::env::args_os().nth(1).ok_or("usage: to_y4m FILE")?;
    let mut reader = Reader::new(File::open(path)?)?;
    let video = reader.video().ok_or("the file has no video")?;
    println!("YUV4MPEG2 W{} H{} F{}:{}", video.width, video.height, video.rate.0, video.rate.1);

    let mut decoder = VideoDecoder::new();
    let mut reference_waits = false;
    while let Some(item) = reader.read()? {
        let Item::Picture(picture) = item else { continue };
        match decoder.decode(&picture) {
            Some(frame) if picture.kind() == PictureType::B => write(frame)?,
            Some(_) => reference_waits = true,
            None => {}
        }
        // A reference picture is shown after the B pictures that follow it in the stream.
        if picture.ends_run() && std::mem::take(&mut reference_waits) {
            decoder.reference().map(write).transpose()?;
        }
    }
    Ok(())
}
