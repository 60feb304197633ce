//! A tile's texts. Each is typeset once, on a thread of its own, so that no picture waits for a font.

use std::sync::mpsc::{Sender, channel};
use std::sync::{Arc, OnceLock};

use super::typeset::{Mask, Style, Typesetter};
use crate::channel::Waker;

type Order = (String, Style, Arc<OnceLock<Mask>>);

/// A place for one text.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Slot {
    Label,
    Notice,
    Heading,
    Cause,
    Alarms,
    Message,
    Times,
    Subtitle,
    Figures(u8),
}

#[derive(Default)]
pub struct TextThread {
    /// The channel to the thread, which starts with the first text.
    orders: Option<Option<Sender<Order>>>,
    /// Nobody watches in real time, so each text is waited for.
    pub is_awaited: bool,
}

struct Text {
    slot: Slot,
    /// The text that was last ordered.
    order: Order,
    /// The mask on show. It stands in until the last order has been typeset.
    shown: Option<Arc<OnceLock<Mask>>>,
    is_used: bool,
}

#[derive(Default)]
pub struct Slots(Vec<Text>);

impl TextThread {
    fn order(&mut self, text: &str, style: Style) -> Order {
        let start = || {
            let ((sender, orders), caller) = (channel::<Order>(), Waker::default());
            caller.register();
            let set_all = move || {
                let mut typesetter = Typesetter::load();
                for (text, style, mask) in orders {
                    mask.get_or_init(|| typesetter.set(&text, style));
                    caller.wake();
                }
            };
            std::thread::Builder::new().name("text".into()).spawn(set_all).ok().map(|_| sender)
        };
        let order: Order = (text.into(), style, Arc::default());
        let is_sent = self
            .orders
            .get_or_insert_with(start)
            .as_ref()
            .is_some_and(|it| it.send(order.clone()).is_ok());
        (is_sent && self.is_awaited).then(|| order.2.wait());
        order
    }
}

impl Text {
    fn is_new(&self) -> bool {
        self.order.2.get().is_some()
            && self.shown.as_ref().is_none_or(|it| !Arc::ptr_eq(it, &self.order.2))
    }
}

impl Slots {
    /// The mask of these words or, until it is ready, of those that the slot had before.
    pub fn get(
        &mut self,
        thread: &mut TextThread,
        slot: Slot,
        words: &str,
        style: Style,
    ) -> Option<Arc<OnceLock<Mask>>> {
        let at = self.0.iter().position(|text| text.slot == slot).unwrap_or_else(|| {
            self.0.push(Text {
                slot,
                order: thread.order(words, style),
                shown: None,
                is_used: true,
            });
            self.0.len() - 1
        });
        let text = &mut self.0[at];
        if text.order.2.get().is_some() && (text.order.0.as_str(), text.order.1) != (words, style) {
            text.shown = Some(std::mem::replace(&mut text.order, thread.order(words, style)).2);
        }
        if text.is_new() {
            text.shown = Some(text.order.2.clone());
        }
        text.is_used = true;
        text.shown.clone()
    }

    /// Whether a text has been typeset since it was last asked for.
    pub fn has_news(&self) -> bool {
        self.0.iter().any(Text::is_new)
    }

    /// Forgets the texts that have not been asked for since the last call.
    pub fn sweep(&mut self) {
        self.0.retain_mut(|text| std::mem::take(&mut text.is_used));
    }
}
