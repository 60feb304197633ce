//! rtkit's D-Bus interface.

use std::time::Duration;

use zbus::{Connection, DynamicType, Message, OwnedVariant, block_on, fdo};

use crate::ThreadId;

const SERVICE: &str = "org.freedesktop.RealtimeKit1";
const OBJECT: &str = "/org/freedesktop/RealtimeKit1";
/// The lowest that rtkit grants by default.
const NICE: i32 = -15;
/// On a busy machine the bus, rtkit and polkit all have to wait for their turns.
const TIMEOUT: Duration = Duration::from_secs(20);

/// Why rtkit has not done what it was asked.
pub(super) enum Failure {
    /// It, or the bus, is absent or does not answer.
    Absent(String),
    Refused(String),
}

impl From<zbus::Error> for Failure {
    fn from(error: zbus::Error) -> Self {
        match fdo::Error::from(error) {
            fdo::Error::AccessDenied(why) => Self::Refused(format!("rtkit refuses: {why}")),
            fdo::Error::ServiceUnknown(_) => Self::Absent("rtkit is not installed".into()),
            fdo::Error::ZBus(error) => Self::Absent(format!("no system bus answers: {error}")),
            error => Self::Absent(format!("no rtkit answers: {error}")),
        }
    }
}

/// A running rtkit.
pub(super) struct Service {
    connection: Connection,
    /// Differs each time that rtkit starts, as its counts do.
    pub instance: String,
    /// The nice value to ask it for.
    pub nice: i32,
}

impl Service {
    /// Finds rtkit on the system bus, which starts it if it can.
    pub fn find() -> Result<Self, Failure> {
        let builder = zbus::connection::Builder::system().method_timeout(TIMEOUT);
        let connection = block_on(builder.build())?;
        let properties = "org.freedesktop.DBus.Properties";
        let reply = call(&connection, properties, "Get", &(SERVICE, "MinNiceLevel"))?;
        let value: OwnedVariant = reply.body().deserialize()?;
        let nice = i32::try_from(value)?.max(NICE);
        if nice >= 0 {
            return Err(Failure::Refused("rtkit is set to raise no thread".into()));
        }
        let sender = reply.header().sender().map(ToString::to_string).unwrap_or_default();
        let instance = format!("{}{sender}", connection.server_guid());
        Ok(Self { connection, instance, nice })
    }

    pub fn raise(&self, thread: ThreadId) -> Result<(), Failure> {
        call(&self.connection, SERVICE, "MakeThreadHighPriority", &(thread.0 as u64, self.nice))?;
        Ok(())
    }
}

fn call(
    connection: &Connection,
    interface: &str,
    method: &str,
    body: &(impl serde::Serialize + DynamicType),
) -> zbus::Result<Message> {
    block_on(connection.call_method(Some(SERVICE), OBJECT, Some(interface), method, body))
}
