//! Which demuxer plays an input: ours if it can play all of it.

use acms_mpeg1::Error;
use anyhow::{Result, anyhow};

use super::bytes::Bytes;
use super::format::Selection;
use super::mpeg;
use super::traits::Demuxer;

/// What plays, for `--help`.
pub const FORMATS: &str =
    if cfg!(feature = "ffmpeg") { "video files" } else { "MPEG-1 and MPEG-2 video" };

/// Those of the URLs that can be opened.
pub const SCHEMES: &[&str] = if cfg!(feature = "ffmpeg") {
    &["http", "https", "udp", "rtp", "rtsp", "tcp", "srt"]
} else {
    &[]
};

/// What to add when the user is told that something cannot be decoded.
pub const ADVICE: &str = if cfg!(feature = "ffmpeg") {
    ""
} else {
    "; for other formats, build acms-play with `make build`, or give cargo `--features ffmpeg`"
};

/// Our reader finds the sound tracks as it looks for the chosen one, so without that it starts again.
fn open_own(bytes: &Bytes, name: &str, selection: Selection) -> Result<Box<dyn Demuxer>, Error> {
    bytes.keep(true);
    let mut own = mpeg::open(bytes.replay(), name, selection);
    let lacks_track = |count: usize| (1..=selection.audio_track).contains(&count);
    if own.as_ref().is_ok_and(|own| lacks_track(own.streams().audio_tracks))
        && !selection.needs_audio_track
    {
        own = mpeg::open(bytes.replay(), name, Selection { audio_track: 0, ..selection });
    }
    bytes.keep(false);
    own
}

#[cfg(not(feature = "ffmpeg"))]
pub fn demuxer(bytes: Bytes, name: &str, selection: Selection) -> Result<Box<dyn Demuxer>> {
    open_own(&bytes, name, selection).map_err(|error: Error| {
        if !error.is_convertible() {
            return mpeg::explain(name, &error);
        }
        let quoted = name.replace('\'', r"'\''");
        anyhow!(
            "{name}: {error}{ADVICE}. To convert it: ffmpeg -i '{quoted}' -c:v mpeg1video -q:v 3 -c:a mp2 converted.mpg"
        )
    })
}

/// By its first bytes. Our reader looks through megabytes of junk, which from a feed would take minutes.
#[cfg(feature = "ffmpeg")]
fn may_be_ours(bytes: Bytes) -> bool {
    use std::io::Read;

    const HEAD: usize = 4096;
    const PACKET: usize = 188;
    let mut head = Vec::new();
    let is_whole = bytes.take(HEAD as u64).read_to_end(&mut head).is_ok_and(|count| count == HEAD);
    let has_packets = |at: usize| head[at..].iter().step_by(PACKET).all(|&byte| byte == 0x47);
    !is_whole
        || (0..PACKET).any(has_packets)
        || head.windows(4).any(|code| matches!(code, [0, 0, 1, 0xb3 | 0xba]))
}

#[cfg(feature = "ffmpeg")]
pub fn demuxer(bytes: Bytes, name: &str, selection: Selection) -> Result<Box<dyn Demuxer>> {
    bytes.keep(true);
    if selection.is_live && !may_be_ours(bytes.replay()) {
        bytes.keep(false);
        let opened = super::ffmpeg::open_bytes(bytes, name, selection);
        return opened.map_err(|cause| anyhow!("{name}: {cause}"));
    }
    let own = open_own(&bytes, name, selection);
    let may_do_better = match &own {
        Ok(demuxer) => demuxer.streams().undecodable_audio.is_some(),
        Err(error) => {
            error.is_convertible()
                || error.is_unknown_format()
                || matches!(error, Error::Malformed(_))
        }
    };
    if !may_do_better {
        return own.map_err(|error| mpeg::explain(name, &error));
    }
    let is_seekable = bytes.is_seekable();
    match (super::ffmpeg::open_bytes(bytes, name, selection), own) {
        (Ok(demuxer), _) => Ok(demuxer),
        // The attempt has taken bytes from a pipe.
        (Err(_), Ok(demuxer)) if is_seekable => Ok(demuxer),
        (Err(cause), Ok(_)) => Err(anyhow!("{name}: {cause}")),
        (Err(cause), Err(own)) if cause.is::<super::ffmpeg::OnlyUndecodable>() => match own {
            Error::Unsupported(_) => Err(mpeg::explain(name, &own)),
            _ => Err(anyhow!("{name}: {cause}")),
        },
        (Err(cause), Err(Error::Unsupported(what))) => {
            Err(anyhow!("{name}: this is {what}, but {cause}"))
        }
        (Err(_), Err(error @ Error::Malformed(_))) if error.is_unknown_format() => {
            Err(anyhow!("{name}: this is not a video or sound file of a kind that can be played"))
        }
        (Err(_), Err(error)) => Err(mpeg::explain(name, &error)),
    }
}
