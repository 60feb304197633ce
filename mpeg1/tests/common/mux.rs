//! Puts pictures into a system stream with any timestamps.

use acms_mpeg1::{Item, Reader};

/// An elementary stream's pictures in coded order, each with the headers before it and its place in
/// display order.
pub fn pictures(video: &[u8]) -> Vec<(u64, &[u8])> {
    let (mut cuts, mut last_code, mut fields) = (vec![0], 0xb3, 0);
    for at in (0..video.len() - 8).filter(|&at| video[at..].starts_with(&[0, 0, 1])) {
        let code = video[at + 3];
        fields += usize::from(code == 0xb5 && video[at + 4] >> 4 == 8 && video[at + 6] & 3 != 3);
        if matches!(code, 0 | 0xb3 | 0xb8) && (1..=0xaf).contains(&last_code) && fields % 2 == 0 {
            cuts.push(at);
        }
        last_code = code;
    }
    cuts.push(video.len());
    let mut reader = Reader::new(video).unwrap();
    let indices = std::iter::from_fn(|| match reader.read().unwrap()? {
        Item::Picture(picture) => Some(picture.index()),
        _ => None,
    });
    indices.zip(cuts.windows(2).map(|cut| &video[cut[0]..cut[1]])).collect()
}

/// `seconds` gives a picture's timestamp, if it has one, from its place in display order.
pub fn system_stream(video: &[u8], mut seconds: impl FnMut(u64) -> Option<f64>) -> Vec<u8> {
    let mut out = b"\0\0\x01\xba\x21\0\x01\0\x01\x80\x1b\x91".to_vec();
    for (index, picture) in pictures(video) {
        let mut stamp = seconds(index).map(|seconds| ((seconds + 1.0) * 90_000.0).round() as u64);
        for piece in picture.chunks(2000) {
            let header = stamp.take().map_or(vec![0x0f], |time| {
                [0x21 | time >> 29 & 14, time >> 22, time >> 14 | 1, time >> 7, time << 1 | 1]
                    .map(|byte| byte as u8)
                    .into()
            });
            out.extend(
                [
                    &[0, 0, 1, 0xe0][..],
                    &((header.len() + piece.len()) as u16).to_be_bytes(),
                    &header,
                    piece,
                ]
                .concat(),
            );
        }
    }
    out
}
