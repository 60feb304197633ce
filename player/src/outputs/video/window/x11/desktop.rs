//! The desktop's own screen saver, which under XWayland does not hear of the X server's.

use std::sync::mpsc::{Receiver, Sender, channel};
use std::time::Duration;

use zbus::{Connection, block_on};

const SERVICE: &str = "org.freedesktop.ScreenSaver";
const OBJECT: &str = "/org/freedesktop/ScreenSaver";
const TIMEOUT: Duration = Duration::from_secs(5);

/// The bus is spoken to on a thread of its own, so one that is absent or hung delays nothing.
pub(super) struct DesktopInhibitor(Sender<bool>);

impl DesktopInhibitor {
    pub fn start() -> Self {
        let (sender, wishes) = channel();
        let _ = std::thread::Builder::new().name("screen saver".into()).spawn(|| serve(wishes));
        Self(sender)
    }

    /// Takes each change.
    pub fn set(&self, inhibits: bool) {
        let _ = self.0.send(inhibits);
    }
}

/// A desktop lifts the inhibition when the connection closes.
fn serve(wishes: Receiver<bool>) -> zbus::Result<()> {
    let bus = block_on(zbus::connection::Builder::session().method_timeout(TIMEOUT).build())?;
    let mut cookie = None;
    for inhibits in wishes {
        if let Some(cookie) = cookie.take() {
            let _ = block_on(bus.call_method(
                Some(SERVICE),
                OBJECT,
                Some(SERVICE),
                "UnInhibit",
                &cookie,
            ));
        }
        cookie = inhibits.then(|| inhibit(&bus).ok()).flatten();
    }
    Ok(())
}

fn inhibit(bus: &Connection) -> zbus::Result<u32> {
    let why = ("acms-play", "Playing video");
    block_on(bus.call_method(Some(SERVICE), OBJECT, Some(SERVICE), "Inhibit", &why))?
        .body()
        .deserialize()
}
