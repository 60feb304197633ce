//! What a feed is, from as few of its first bytes as will tell. Our reader and libavformat's probe look
//! through megabytes, which from a feed would take minutes.

use std::io::Read;

use memchr::memmem;

use super::bytes::Bytes;
use super::ffmpeg::format_of;
use super::jpegs::first_jpeg;

const HEAD: usize = 4096;
const PACKET: usize = 188;
/// This many transport packets in a row cannot be chance.
const SURE_PACKETS: usize = 5;
/// How many bytes are searched for an elementary stream's first header: a minute of a camera's stream.
const LONGEST_SEARCH: usize = 64 << 20;

pub enum FeedKind {
    /// A transport stream or bare MPEG video, for our reader.
    Ours,
    Jpegs,
    /// The offset at which the stream starts, and libavformat's name for its format, if that is known.
    Library(usize, Option<String>),
}

/// Tells a feed's kind. The bytes must be kept, to be read again.
pub fn sniff(mut bytes: Bytes) -> FeedKind {
    let (mut head, mut chunk, mut searched) = (Vec::new(), [0; HEAD], 0);
    while let Ok(count @ 1..) = bytes.read(&mut chunk) {
        let is_early = head.len() < HEAD;
        head.extend(&chunk[..count]);
        if let Some(kind) = is_early.then(|| by_start(&head)).flatten() {
            return kind;
        } else if head.len() < HEAD {
            continue;
        }
        let mut codes = memmem::find_iter(&head[searched..], &[0, 0, 1]).map(|at| searched + at);
        if let Some(kind) = codes.find_map(|at| by_header(at, &head[at + 3..])) {
            return kind;
        }
        // Only a stream that has been joined midway is without a mark at its start.
        let is_bare = head.len() < HEAD * 64 || memmem::find(&head, &[0, 0, 1]).is_some();
        if !is_bare || head.len() > LONGEST_SEARCH {
            return FeedKind::Library(0, None);
        }
        searched = head.len() - 8;
    }
    // Our reader will say why the feed has ended.
    FeedKind::Ours
}

fn by_start(head: &[u8]) -> Option<FeedKind> {
    let has_packets = |at: usize| head[at..].iter().step_by(PACKET).all(|&byte| byte == 0x47);
    if first_jpeg(head).is_some() {
        return Some(FeedKind::Jpegs);
    } else if head.len() > SURE_PACKETS * PACKET && (0..PACKET).any(has_packets) {
        return Some(FeedKind::Ours);
    }
    let is_ours = |name: &String| ["mpegts", "mpegvideo"].contains(&name.as_str());
    format_of(head)
        .map(|name| if is_ours(&name) { FeedKind::Ours } else { FeedKind::Library(0, Some(name)) })
}

/// Tells a feed's kind by the header that follows a start code.
fn by_header(at: usize, unit: &[u8]) -> Option<FeedKind> {
    let name = match unit {
        [0xb3, ..] => return Some(FeedKind::Ours),
        [0xba, ..] => "mpeg",
        [0xb0, _, 0, 0, ..] => "m4v",
        // A sequence parameter set of one of H.264's profiles, and HEVC's video parameter set.
        [0x27 | 0x47 | 0x67, 66 | 77 | 88 | 100 | 110 | 122 | 244, flags, ..] if flags & 3 == 0 => {
            "h264"
        }
        [0x40, 0x01, _, _, 0xff, ..] => "hevc",
        _ => return None,
    };
    Some(FeedKind::Library(at, Some(name.into())))
}
