//! Which demuxer plays an input: ours if it can play all of it.

use acms_mpeg1::Error;
use anyhow::{Result, anyhow};

use super::bytes::Bytes;
#[cfg(feature = "ffmpeg")]
use super::format::NotMedia;
use super::format::Selection;
use super::mpeg;
use super::traits::Demuxer;

/// The formats that this build plays, for `--help`.
pub const FORMATS: &str =
    if cfg!(feature = "ffmpeg") { "video files" } else { "MPEG-1 and MPEG-2 video" };

/// The URL schemes that can be opened.
pub const SCHEMES: &[&str] = if cfg!(feature = "ffmpeg") {
    &["http", "https", "udp", "rtp", "rtsp", "rtsps", "rtmp", "rtmps", "tcp", "srt"]
} else {
    &[]
};

/// What to add when the user is told that something cannot be decoded.
pub const ADVICE: &str = if cfg!(feature = "ffmpeg") {
    ""
} else {
    "; for other formats, build acms-play with `make build`, or give cargo `--features ffmpeg`"
};

/// Opens our own demuxer. It finds the sound tracks as it looks for the chosen one, so it starts again if
/// that one is missing.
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

#[cfg(feature = "ffmpeg")]
pub fn demuxer(bytes: Bytes, name: &str, selection: Selection) -> Result<Box<dyn Demuxer>> {
    use std::io::{Read, copy, sink};

    use super::ffmpeg::{is_still, open_bytes, open_still};
    use super::jpegs::Jpegs;
    use super::sniff::{FeedKind, sniff};

    let named = |cause: anyhow::Error| anyhow!("{name}: {cause}");
    bytes.keep(true);
    let kind = if selection.is_live { sniff(bytes.replay()) } else { FeedKind::Ours };
    bytes.keep(matches!(kind, FeedKind::Ours));
    match kind {
        FeedKind::Ours if is_still(bytes.replay()) => {
            return open_still(bytes, name, selection).map_err(named);
        }
        FeedKind::Ours => {}
        FeedKind::Jpegs => return of_jpegs(Jpegs::new(Box::new(bytes), None), name, selection),
        FeedKind::Library(start, format) => {
            let mut rest = bytes.replay();
            copy(&mut (&mut rest).take(start as u64), &mut sink())?;
            return open_bytes(Bytes::new(rest, false), format, name, selection).map_err(named);
        }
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
    match (open_bytes(bytes, None, name, selection), own) {
        (Ok(demuxer), _) => Ok(demuxer),
        // libavformat's attempt has consumed bytes, so our demuxer cannot go on with a pipe.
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
            let cause = "this is not a video, sound or picture file of a kind that can be played";
            Err(NotMedia(format!("{name}: {cause}")).into())
        }
        (Err(_), Err(error)) => Err(mpeg::explain(name, &error)),
    }
}

/// Opens a demuxer for a feed of JPEGs.
#[cfg(feature = "ffmpeg")]
pub fn of_jpegs(
    jpegs: super::jpegs::Jpegs,
    name: &str,
    selection: Selection,
) -> Result<Box<dyn Demuxer>> {
    super::ffmpeg::open_bytes(Bytes::new(jpegs, false), Some("mpjpeg".into()), name, selection)
        .map_err(|cause| anyhow!("{name}: {cause}"))
}
