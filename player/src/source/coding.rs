//! What a video decoder is made from.

use super::format::Presentation;

pub enum VideoCoding {
    /// With the first picture's format.
    Mpeg(Option<acms_mpeg1::VideoFormat>, Presentation),
    #[cfg(feature = "ffmpeg")]
    Library(super::ffmpeg::coded::LibraryCoding),
}

/// For a clip that has no pictures yet.
impl Default for VideoCoding {
    fn default() -> Self {
        Self::Mpeg(None, Presentation::default())
    }
}
