//! Keys on X11, in the layout that the server's XKB extension has when each is pressed.

use anyhow::Result;
use x11rb::connection::RequestConnection;
use x11rb::protocol::xkb::{
    BoolCtrl, ConnectionExt as _, GetMapRequest, ID, MapPart, PerClientFlag,
};
use x11rb::protocol::xproto::{KeyButMask, KeyPressEvent};
use x11rb::rust_connection::RustConnection;

use crate::controls::Input;
use crate::outputs::video::window::keysym;

/// The bit at which a key event's state holds the layout in use.
const GROUP_SHIFT: u16 = 13;

pub(super) struct Keyboard {
    /// The code of the key that is down.
    held: Option<u8>,
}

impl Keyboard {
    /// Turns on detectable auto-repeat: a held key is pressed again and again, with no release in between.
    pub fn new(x: &RustConnection) -> Result<Self> {
        x.xkb_use_extension(1, 0)?.reply()?;
        let (flag, none) = (PerClientFlag::DETECTABLE_AUTO_REPEAT, BoolCtrl::default());
        x.xkb_per_client_flags(ID::USE_CORE_KBD.into(), flag, flag, none, none, none)?.reply()?;
        Ok(Self { held: None })
    }

    pub fn press(&mut self, x: &RustConnection, key: KeyPressEvent) -> Result<Option<Input>> {
        let is_repeat = self.held.replace(key.detail) == Some(key.detail);
        if key.state.contains(KeyButMask::CONTROL) {
            return Ok(None);
        }
        Ok(look_up(x, key)?.and_then(|keysym| keysym::input(keysym, is_repeat)))
    }

    /// Forgets the held key. Also for a loss of focus, after which another window is told of the release.
    pub fn release(&mut self) {
        self.held = None;
    }
}

fn look_up(x: &RustConnection, key: KeyPressEvent) -> Result<Option<u32>> {
    let request = GetMapRequest {
        device_spec: ID::USE_CORE_KBD.into(),
        full: MapPart::KEY_TYPES,
        partial: MapPart::KEY_SYMS,
        first_key_sym: key.detail,
        n_key_syms: 1,
        ..GetMapRequest::default()
    };
    let (map, state) =
        (x.send_trait_request_with_reply(request)?.reply()?.map, u16::from(key.state));
    let keysym = || {
        let keysyms = map.syms_rtrn?.pop()?;
        let groups = usize::from(keysyms.group_info & 0xf);
        let group = usize::from(state >> GROUP_SHIFT & 3).checked_rem(groups)?;
        let kind = map.types_rtrn.as_ref()?.get(usize::from(keysyms.kt_index[group]))?;
        let modifiers = state & u16::from(kind.mods_mask);
        let entry = kind.map.iter().find(|it| it.active && u16::from(it.mods_mask) == modifiers);
        let level = entry.map_or(0, |entry| usize::from(entry.level));
        keysyms.syms.get(group * usize::from(keysyms.width) + level).copied()
    };
    Ok(keysym())
}
