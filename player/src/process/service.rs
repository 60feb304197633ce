//! Telling systemd that the player has started, and that it still runs.

use acms_scheduler::{Span, Time};
use sd_notify::NotifyState;

/// How many watchdog notifications are sent in one `WatchdogSec`.
const SIGNS: f64 = 8.0;

pub struct Service {
    period: Option<Span>,
    next_sign: Time,
}

impl Service {
    /// Tells systemd that the player is ready. Outside a unit that listens, it sends nothing.
    pub fn ready() -> Self {
        let _ = sd_notify::notify(&[NotifyState::Ready]);
        let period = sd_notify::watchdog_enabled()
            .map(|limit| Span::from_secs_f64(limit.as_secs_f64() / SIGNS));
        Self { period, next_sign: Time::ZERO }
    }

    /// Feeds the unit's watchdog, if that is due and the player `is_well`.
    pub fn feed_watchdog<E>(&mut self, is_well: impl FnOnce() -> Result<bool, E>) -> Result<(), E> {
        if let Some(period) = self.period.filter(|_| Time::now() >= self.next_sign) {
            self.next_sign = Time::now() + period;
            if is_well()? {
                let _ = sd_notify::notify(&[NotifyState::Watchdog]);
            }
        }
        Ok(())
    }
}
