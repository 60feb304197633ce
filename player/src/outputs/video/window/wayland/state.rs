//! What the compositor has said.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use wayland_client::globals::{Global, GlobalListContents};
use wayland_client::protocol::wl_buffer::WlBuffer;
use wayland_client::protocol::wl_callback::WlCallback;
use wayland_client::protocol::wl_compositor::WlCompositor;
use wayland_client::protocol::wl_keyboard::WlKeyboard;
use wayland_client::protocol::wl_output::WlOutput;
use wayland_client::protocol::wl_pointer::{self, ButtonState, WlPointer};
use wayland_client::protocol::wl_registry::{self, WlRegistry};
use wayland_client::protocol::wl_seat::{self, Capability, WlSeat};
use wayland_client::protocol::wl_shm::WlShm;
use wayland_client::protocol::wl_shm_pool::WlShmPool;
use wayland_client::protocol::wl_surface::{self, WlSurface};
use wayland_client::{Connection, Dispatch, Proxy, QueueHandle, WEnum, delegate_noop};
use wayland_protocols::wp::idle_inhibit::zv1::client::zwp_idle_inhibit_manager_v1::ZwpIdleInhibitManagerV1;
use wayland_protocols::wp::idle_inhibit::zv1::client::zwp_idle_inhibitor_v1::ZwpIdleInhibitorV1;
use wayland_protocols::xdg::decoration::zv1::client::zxdg_decoration_manager_v1::ZxdgDecorationManagerV1;
use wayland_protocols::xdg::decoration::zv1::client::zxdg_toplevel_decoration_v1::ZxdgToplevelDecorationV1;
use wayland_protocols::xdg::shell::client::xdg_surface::{self, XdgSurface};
use wayland_protocols::xdg::shell::client::xdg_toplevel::{self, XdgToplevel};
use wayland_protocols::xdg::shell::client::xdg_wm_base::{self, XdgWmBase};

use super::keyboard::Keyboard;
use super::outputs::{Output, size};
use crate::controls::Input;
use crate::wall::{Point, Size};

/// `BTN_LEFT`.
const LEFT_BUTTON: u32 = 0x110;

#[derive(Default)]
pub(super) struct State {
    pub inputs: Vec<Input>,
    pub keyboard: Keyboard,
    pub outputs: Vec<Output>,
    /// The monitor that `--screen` chooses.
    pub monitor: Option<usize>,
    /// The output that the window has last come onto.
    home: Option<WlOutput>,
    /// The compositor has been pinged, and has not answered yet.
    pub owes_answer: bool,
    /// The size that the compositor offers, in its units. There is none where the size is ours to choose.
    offered: Option<Size>,
    /// The last size offered that did not fill the screen.
    windowed: Option<Size>,
    /// A completed configure event: the serial that acknowledges it, and the size offered.
    pub configure: Option<(u32, Option<Size>)>,
    /// The pointer that has last come in, with the serial that sets its cursor.
    pub entered: Option<(WlPointer, u32)>,
    devices: (Option<WlPointer>, Option<WlKeyboard>),
    point: Point,
    is_pressed: bool,
}

impl State {
    /// The output that `--screen` names, while it is there.
    pub fn chosen(&self) -> Option<&Output> {
        self.outputs.get(self.monitor?)
    }

    /// The output that the window is on, or is likely to be put on.
    pub fn output(&self) -> Option<&Output> {
        let home = self.outputs.iter().find(|it| Some(&it.handle) == self.home.as_ref());
        home.or(self.chosen()).or(self.outputs.first())
    }

    /// Pixels in one of the compositor's units.
    pub fn scale(&self) -> usize {
        self.output().map_or(1, |output| output.scale)
    }

    pub fn add_global(
        &mut self,
        registry: &WlRegistry,
        global: &Global,
        queue: &QueueHandle<Self>,
    ) {
        if global.interface == WlOutput::interface().name {
            let handle = registry.bind(global.name, global.version.min(2), queue, ());
            self.outputs.push(Output::new(handle, global.name));
        }
    }

    fn handle_seat(&mut self, seat: &WlSeat, event: wl_seat::Event, queue: &QueueHandle<Self>) {
        let wl_seat::Event::Capabilities { capabilities: WEnum::Value(has) } = event else {
            return;
        };
        let (pointer, keyboard) = &mut self.devices;
        if has.contains(Capability::Pointer) {
            pointer.get_or_insert_with(|| seat.get_pointer(queue, ()));
        } else {
            pointer.take().iter().for_each(WlPointer::release);
            self.entered = None;
        }
        if has.contains(Capability::Keyboard) {
            keyboard.get_or_insert_with(|| seat.get_keyboard(queue, ()));
        } else if let Some(keyboard) = keyboard.take() {
            keyboard.release();
            self.keyboard = Keyboard::default();
        }
    }

    fn handle_pointer(&mut self, pointer: &WlPointer, event: wl_pointer::Event) {
        let scale = self.scale() as f64;
        let point = |x: f64, y: f64| ((x * scale) as usize, (y * scale) as usize);
        match event {
            wl_pointer::Event::Enter { serial, surface_x, surface_y, .. } => {
                (self.point, self.is_pressed) = (point(surface_x, surface_y), false);
                self.entered = Some((pointer.clone(), serial));
            }
            wl_pointer::Event::Motion { surface_x, surface_y, .. } => {
                self.point = point(surface_x, surface_y);
                let input = if self.is_pressed { Input::Dragged } else { Input::Moved };
                self.inputs.push(input(self.point));
            }
            wl_pointer::Event::Button { button: LEFT_BUTTON, state, .. } => {
                self.is_pressed = state == WEnum::Value(ButtonState::Pressed);
                self.inputs.extend(self.is_pressed.then_some(Input::Click(self.point)));
            }
            _ => {}
        }
    }

    fn handle_toplevel(&mut self, event: xdg_toplevel::Event) {
        match event {
            xdg_toplevel::Event::Configure { width, height, states } => {
                let filling = [xdg_toplevel::State::Maximized, xdg_toplevel::State::Fullscreen]
                    .map(u32::from);
                let fills = states
                    .as_chunks()
                    .0
                    .iter()
                    .any(|&state| filling.contains(&u32::from_ne_bytes(state)));
                self.windowed = size(width, height).filter(|_| !fills).or(self.windowed);
                self.offered = size(width, height).or(self.windowed);
            }
            xdg_toplevel::Event::Close => self.inputs.push(Input::Closed),
            _ => {}
        }
    }
}

/// Hands an interface's events to a closure of the state, the object, the event, its data and the queue.
macro_rules! dispatch {
    ($interface:ty, $data:ty, $handle:expr) => {
        impl Dispatch<$interface, $data> for State {
            fn event(
                state: &mut Self,
                object: &$interface,
                event: <$interface as Proxy>::Event,
                data: &$data,
                _: &Connection,
                queue: &QueueHandle<Self>,
            ) {
                type Event = <$interface as Proxy>::Event;
                let handle: fn(&mut Self, &$interface, Event, &$data, &QueueHandle<Self>) = $handle;
                handle(state, object, event, data, queue);
            }
        }
    };
}

dispatch!(WlRegistry, GlobalListContents, |state, registry, event, _, queue| match event {
    wl_registry::Event::Global { name, interface, version } => {
        state.add_global(registry, &Global { name, interface, version }, queue);
    }
    wl_registry::Event::GlobalRemove { name } => state.outputs.retain(|it| it.name != name),
    _ => {}
});
dispatch!(WlCallback, (), |state, _, _, _, _| state.owes_answer = false);
dispatch!(WlSurface, (), |state, _, event, _, _| {
    if let wl_surface::Event::Enter { output } = event {
        state.home = Some(output);
    }
});
dispatch!(WlOutput, (), |state, handle, event, _, _| {
    if let Some(output) = state.outputs.iter_mut().find(|it| it.handle == *handle) {
        output.handle_event(event);
    }
});
dispatch!(WlSeat, (), |state, seat, event, _, queue| state.handle_seat(seat, event, queue));
dispatch!(WlPointer, (), |state, pointer, event, _, _| state.handle_pointer(pointer, event));
dispatch!(WlKeyboard, (), |state, _, event, _, _| {
    state.inputs.extend(state.keyboard.handle_event(event));
});
// A buffer's one event says that the compositor has done with it.
dispatch!(WlBuffer, Arc<AtomicBool>, |_, _, _, is_busy, _| is_busy.store(false, Relaxed));
dispatch!(XdgWmBase, (), |_, base, event, _, _| {
    if let xdg_wm_base::Event::Ping { serial } = event {
        base.pong(serial);
    }
});
dispatch!(XdgSurface, (), |state, _, event, _, _| {
    if let xdg_surface::Event::Configure { serial } = event {
        state.configure = Some((serial, state.offered));
    }
});
dispatch!(XdgToplevel, (), |state, _, event, _, _| state.handle_toplevel(event));

delegate_noop!(State: ignore WlCompositor);
delegate_noop!(State: ignore WlShm);
delegate_noop!(State: ignore WlShmPool);
delegate_noop!(State: ignore ZwpIdleInhibitManagerV1);
delegate_noop!(State: ignore ZwpIdleInhibitorV1);
delegate_noop!(State: ignore ZxdgDecorationManagerV1);
delegate_noop!(State: ignore ZxdgToplevelDecorationV1);
