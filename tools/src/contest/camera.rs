//! Cameras on loopback. Each sends a transport stream over TCP at its own pace, and holds back what a
//! player does not read, as an RTSP camera does.

use std::io::{self, Write};
use std::net::{Ipv4Addr, TcpListener, TcpStream};
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::clips::{CAMERA_GROUP, RATE};

const PACKET: usize = 188;

/// A transport stream of FFmpeg's, cut where each picture starts. The first part has only tables.
pub(super) fn by_picture(stream: &[u8]) -> Vec<&[u8]> {
    let starts_picture = |&at: &usize| matches!(stream[at..], [0x47, 0x41, 0x00, ..]);
    let starts = (0..stream.len()).step_by(PACKET).filter(starts_picture);
    let cuts: Vec<_> = [0].into_iter().chain(starts).chain([stream.len()]).collect();
    cuts.windows(2).map(|pair| &stream[pair[0]..pair[1]]).collect()
}

/// Serves a stream whose first picture is taken at `origin`, until the process ends. Returns its URL.
pub(super) fn serve(stream: Arc<[u8]>, origin: Instant) -> io::Result<String> {
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?;
    let url = format!("tcp://{}", listener.local_addr()?);
    std::thread::Builder::new().name("camera".into()).spawn(move || {
        listener.incoming().flatten().for_each(|client| _ = send(client, &stream, origin));
    })?;
    Ok(url)
}

/// Sends from the next keyframe on.
fn send(mut client: TcpStream, stream: &[u8], origin: Instant) -> io::Result<()> {
    let parts = by_picture(stream);
    let first =
        ((origin.elapsed().as_secs_f64() * RATE).ceil() as usize).next_multiple_of(CAMERA_GROUP);
    client.set_nodelay(true)?;
    client.write_all(parts[0])?;
    for (number, picture) in parts[1..].iter().enumerate().skip(first) {
        let due = origin + Duration::from_secs_f64(number as f64 / RATE);
        std::thread::sleep(due.saturating_duration_since(Instant::now()));
        client.write_all(picture)?;
    }
    Ok(())
}
