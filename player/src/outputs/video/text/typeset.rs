//! From words to the shape of their letters.

use cosmic_text::fontdb::Source;
use cosmic_text::{
    Align, Attrs, Buffer, Color, Ellipsize, EllipsizeHeightLimit, Family, FontSystem, Metrics,
    Shaping, SwashCache,
};

use crate::wall::Size;

/// The font that is built in, for a machine that has none. System fonts give the scripts that it lacks.
const FAMILY: &str = "DejaVu Sans";
const LINE_SPACING: f32 = 1.25;
/// The glyph cache is emptied when it holds more than this.
const MOST_GLYPHS: usize = 4096;
const MOST_CHARACTERS: usize = 1000;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Style {
    /// The height of the font, in pixels.
    pub height: usize,
    /// The greatest width, in pixels. Longer lines are broken, and centred.
    pub width: usize,
    /// The most lines. Text that needs more ends in an ellipsis.
    pub lines: usize,
}

/// How much of each pixel the letters cover.
#[derive(Debug, Default, PartialEq, Eq)]
pub struct Mask {
    pub size: Size,
    pub cover: Vec<u8>,
}

pub struct Typesetter {
    fonts: FontSystem,
    glyphs: SwashCache,
}

impl Style {
    pub fn line_height(self) -> usize {
        (self.height as f32 * LINE_SPACING).ceil() as usize
    }
}

impl Typesetter {
    /// Loads the fonts. Reading the names of all the system's can take a second.
    pub fn load() -> Self {
        let own = Source::Binary(std::sync::Arc::new(dejavu::sans::regular()));
        Self { fonts: FontSystem::new_with_fonts([own]), glyphs: SwashCache::new() }
    }

    pub fn set(&mut self, text: &str, style: Style) -> Mask {
        if self.glyphs.image_cache.len() > MOST_GLYPHS {
            self.glyphs = SwashCache::new();
        }
        let mut buffer =
            Buffer::new_empty(Metrics::new(style.height as f32, style.line_height() as f32));
        let (mut buffer, text) = (
            buffer.borrow_with(&mut self.fonts),
            String::from_iter(text.chars().take(MOST_CHARACTERS)),
        );
        buffer.set_size(Some(style.width as f32), Some((style.lines * style.line_height()) as f32));
        buffer.set_ellipsize(Ellipsize::End(EllipsizeHeightLimit::Lines(style.lines)));
        buffer.set_text(
            &text,
            &Attrs::new().family(Family::Name(FAMILY)),
            Shaping::Advanced,
            Some(Align::Center),
        );
        let widths: Vec<_> =
            buffer.layout_runs().take(style.lines).map(|line| line.line_w).collect();
        let width =
            (widths.iter().copied().fold(0.0, f32::max).ceil() as usize + 1).min(style.width);
        // The buffer shrinks to the text, so the same words have the same mask in any room that they fit.
        buffer.set_size(Some(width as f32), Some((widths.len() * style.line_height()) as f32));
        let size = (width.max(1), widths.len() * style.line_height());
        let mut cover = vec![0u8; size.0 * size.1];
        buffer.draw(&mut self.glyphs, Color::rgb(255, 255, 255), |x, y, _, _, colour| {
            if (0..size.0 as i32).contains(&x) && (0..size.1 as i32).contains(&y) {
                let at = y as usize * size.0 + x as usize;
                cover[at] = cover[at].saturating_add(colour.a());
            }
        });
        Mask { size, cover }
    }
}
