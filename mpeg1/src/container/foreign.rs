//! Names for formats that we do not decode, told from their first bytes.

use super::{SoundCoding, StreamKind};
use crate::audio::is_enhanced_ac3;

/// Where a signature is, the signature, and the format.
const FILES: &[(usize, &[u8], &str)] = &[
    (4, b"ftypqt", "a QuickTime movie"),
    (4, b"ftyp", "an MP4 file"),
    (4, b"moov", "a QuickTime movie"),
    (4, b"mdat", "a QuickTime movie"),
    (4, b"wide", "a QuickTime movie"),
    (8, b"AVI ", "an AVI file"),
    (8, b"WAVE", "a WAV file"),
    (8, b"AIFF", "an AIFF file"),
    (0, b"\x1a\x45\xdf\xa3", "a Matroska or WebM file"),
    (0, b"OggS", "an Ogg file"),
    (0, b"fLaC", "a FLAC file"),
    (0, b"FLV\x01", "a Flash video"),
    (0, b"\x30\x26\xb2\x75\x8e\x66\xcf\x11", "a Windows Media (ASF) file"),
    (0, b".RMF", "a RealMedia file"),
    (0, b"\x06\x0e\x2b\x34\x02\x05", "an MXF file"),
    (0, b"YUV4MPEG2", "raw Y4M video"),
    (0, b"DKIF", "an IVF file"),
];

/// The same for still pictures.
const IMAGES: &[(usize, &[u8], &str)] = &[
    (8, b"WEBP", "a WebP image"),
    (0, b"GIF8", "a GIF image"),
    (0, b"\x89PNG", "a PNG image"),
    (0, b"\xff\xd8\xff", "a JPEG image"),
];

pub(super) fn file(head: &[u8]) -> Option<&'static str> {
    let matches = |at: usize, magic: &[u8]| head.get(at..).is_some_and(|b| b.starts_with(magic));
    FILES.iter().chain(IMAGES).find(|(at, magic, _)| matches(*at, magic)).map(|(_, _, name)| *name)
}

pub(crate) fn is_image(name: &str) -> bool {
    IMAGES.iter().any(|&(_, _, image)| image == name)
}

/// What a video stream that starts so may be. Only a guess: an MPEG-1 slice can start the same.
pub(crate) fn video(head: &[u8]) -> Option<&'static str> {
    let head = head.strip_prefix(&[0, 0, 0, 1]).or(head.strip_prefix(&[0, 0, 1]))?;
    match head {
        [0x09 | 0x67 | 0x27, ..] => Some("H.264 video"),
        [0x40 | 0x46, 0x01, ..] => Some("HEVC video"),
        [0xb0, ..] => Some("MPEG-4 video"),
        _ => None,
    }
}

/// What a sound stream whose first frame starts so is, unless we decode it.
pub(super) fn sound(head: &[u8]) -> Option<&'static str> {
    match head {
        _ if is_enhanced_ac3(head) => Some("E-AC-3 sound"),
        [0x7f, 0xfe, 0x80, 0x01, ..] => Some("DTS sound"),
        [0xff, 0xf0 | 0xf1 | 0xf8 | 0xf9, ..] | [0x56, 0xe0..=0xff, ..] => Some("AAC sound"),
        [0x7f, 0xe0..=0xff, ..] => Some("Opus sound"),
        _ => None,
    }
}

/// The same, with what we decode told from what we do not.
pub(super) fn sound_kind(head: &[u8]) -> Option<StreamKind> {
    let ac3 = head.starts_with(&[0x0b, 0x77]).then_some(StreamKind::Sound(SoundCoding::Ac3));
    sound(head).map(StreamKind::ForeignSound).or(ac3)
}

/// What else a program stream's private stream 1 holds, by the numbering of DVDs and HD DVDs.
pub(super) fn private_substream(payload: &[u8]) -> Option<&'static str> {
    match payload.first()? {
        0x88..=0x8f | 0x98..=0x9f => Some("DTS sound"),
        0xb0..=0xbf => Some("TrueHD sound"),
        0xc0..=0xcf => Some("E-AC-3 sound"),
        _ => sound(payload),
    }
}
