//! Keys on Wayland, where the client applies the layout and repeats a key that is held.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::ptr::NonNull;

use acms_scheduler::{Span, Time};
use anyhow::{Context, Result};
use wayland_client::WEnum;
use wayland_client::protocol::wl_keyboard::{Event, KeyState, KeymapFormat};
use xkbcommon_dl::{
    XkbCommon, xkb_context_flags, xkb_keymap_compile_flags, xkb_keymap_format, xkb_state,
    xkbcommon_option,
};

use crate::controls::Input;
use crate::message::say;
use crate::outputs::video::window::keysym;

/// The offset from the kernel's key codes to XKB's.
const CODE_OFFSET: u32 = 8;
/// The largest keymap that is read, in bytes. Real ones take under a tenth of this.
const LARGEST_KEYMAP: u32 = 1 << 20;

/// A layout and its modifiers, in libxkbcommon.
struct Keymap {
    library: &'static XkbCommon,
    state: NonNull<xkb_state>,
}

#[allow(unsafe_code)]
impl Keymap {
    fn read(file: &File, size: u32) -> Result<Self> {
        let library = xkbcommon_option().context("libxkbcommon is not installed")?;
        let mut text = vec![0; size.min(LARGEST_KEYMAP) as usize];
        file.read_exact_at(&mut text, 0)?;
        let length = text.iter().position(|&byte| byte == 0).unwrap_or(text.len());
        // SAFETY: `text` has `length` bytes, no null is passed on but to the `unref`s, which allow
        // it, and the state keeps its own references to the keymap and the context.
        let state = unsafe {
            let context =
                (library.xkb_context_new)(xkb_context_flags::XKB_CONTEXT_NO_DEFAULT_INCLUDES);
            let context = NonNull::new(context).context("libxkbcommon cannot start")?.as_ptr();
            let keymap = (library.xkb_keymap_new_from_buffer)(
                context,
                text.as_ptr().cast(),
                length,
                xkb_keymap_format::XKB_KEYMAP_FORMAT_TEXT_V1,
                xkb_keymap_compile_flags::XKB_KEYMAP_COMPILE_NO_FLAGS,
            );
            let state =
                NonNull::new(keymap).and_then(|_| NonNull::new((library.xkb_state_new)(keymap)));
            (library.xkb_keymap_unref)(keymap);
            (library.xkb_context_unref)(context);
            state
        };
        Ok(Self { library, state: state.context("the compositor's keymap cannot be read")? })
    }

    fn set_modifiers(&mut self, [depressed, latched, locked]: [u32; 3], group: u32) {
        // SAFETY: the state lives until `drop`.
        unsafe {
            (self.library.xkb_state_update_mask)(
                self.state.as_ptr(),
                depressed,
                latched,
                locked,
                0,
                0,
                group,
            );
        }
    }

    fn input(&self, key: u32, is_repeat: bool) -> Option<Input> {
        let code = key.saturating_add(CODE_OFFSET);
        // SAFETY: the state lives until `drop`, and any code is allowed.
        let symbol = unsafe { (self.library.xkb_state_key_get_one_sym)(self.state.as_ptr(), code) };
        keysym::input(symbol, is_repeat)
    }
}

impl Drop for Keymap {
    #[allow(unsafe_code)]
    fn drop(&mut self) {
        // SAFETY: this is the one reference, and it is not used again.
        unsafe { (self.library.xkb_state_unref)(self.state.as_ptr()) }
    }
}

#[derive(Default)]
pub(super) struct Keyboard {
    keymap: Option<Keymap>,
    /// The delay before a key first repeats, and the interval from then on, if keys repeat.
    repeat: Option<(Span, Span)>,
    /// The key that is down, and when it next repeats.
    held: Option<(u32, Time)>,
}

impl Keyboard {
    pub fn handle_event(&mut self, event: Event) -> Option<Input> {
        match event {
            Event::Keymap { format: WEnum::Value(KeymapFormat::XkbV1), fd, size } => {
                let keymap = Keymap::read(&fd.into(), size);
                self.keymap = keymap
                    .map_err(|error| say(format_args!("keys do not work in the window: {error}")))
                    .ok();
            }
            Event::Modifiers { mods_depressed, mods_latched, mods_locked, group, .. } => {
                self.keymap
                    .as_mut()?
                    .set_modifiers([mods_depressed, mods_latched, mods_locked], group);
            }
            Event::RepeatInfo { rate, delay } => {
                let times = || {
                    (Span::from_millis(delay.into()), Span::from_secs_f64(f64::from(rate).recip()))
                };
                self.repeat = (rate > 0).then(times);
            }
            Event::Key { key, state: WEnum::Value(KeyState::Pressed), .. } => {
                self.held = self.repeat.map(|(delay, _)| (key, Time::now() + delay));
                return self.keymap.as_ref()?.input(key, false);
            }
            Event::Key { key, .. } => _ = self.held.take_if(|(held, _)| *held == key),
            Event::Leave { .. } => self.held = None,
            _ => {}
        }
        None
    }

    /// The key that is held, if it is due to repeat.
    pub fn poll_repeat(&mut self, now: Time) -> Option<Input> {
        let (key, next) = self.held.as_mut().filter(|(_, next)| *next <= now)?;
        *next = now + self.repeat?.1;
        self.keymap.as_ref()?.input(*key, true)
    }
}
