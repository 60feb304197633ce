//! The compositor's monitors, which come and go.

use wayland_client::WEnum;
use wayland_client::protocol::wl_output::{Event, Mode, Transform, WlOutput};

use crate::wall::Size;

pub(super) struct Output {
    pub handle: WlOutput,
    /// The output's name in the registry.
    pub name: u32,
    mode: Option<Size>,
    /// Whether the monitor stands on its side.
    is_turned: bool,
    /// Pixels in one of the compositor's units.
    pub scale: usize,
}

impl Output {
    pub fn new(handle: WlOutput, name: u32) -> Self {
        Self { handle, name, mode: None, is_turned: false, scale: 1 }
    }

    pub fn size(&self) -> Option<Size> {
        self.mode.map(|(across, down)| if self.is_turned { (down, across) } else { (across, down) })
    }

    pub fn handle_event(&mut self, event: Event) {
        match event {
            Event::Mode { flags: WEnum::Value(flags), width, height, .. }
                if flags.contains(Mode::Current) =>
            {
                self.mode = size(width, height);
            }
            Event::Geometry { transform: WEnum::Value(transform), .. } => {
                self.is_turned = matches!(
                    transform,
                    Transform::_90 | Transform::_270 | Transform::Flipped90 | Transform::Flipped270
                );
            }
            Event::Scale { factor } => self.scale = factor.clamp(1, 8) as usize,
            _ => {}
        }
    }
}

pub(super) fn size(width: i32, height: i32) -> Option<Size> {
    (width > 0 && height > 0).then_some((width as usize, height as usize))
}
