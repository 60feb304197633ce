//! A picture's role and its place in display order, from its headers. When in doubt it is a reference.

use ffmpeg_next::codec::{Id, Parameters};
use ffmpeg_next::{Packet, ffi};
use memchr::memmem;

use super::nal::{self, Codec, Framing};
use super::sys::{Parser, has_flag};
use crate::source::packet::Role;

/// After this many pictures without a keyframe, any intra picture has to serve as one.
const LONGEST_GROUP: usize = 600;

/// A sort key for pictures, which rises in display order.
pub type Order = (u64, i32);

#[derive(Debug, Clone, Copy)]
pub struct Syntax {
    pub role: Role,
    /// If the picture is shown before its keyframe, it needs the previous GOP.
    pub is_open: bool,
    /// The picture is a keyframe that only begins a gradual refresh.
    pub is_gradual: bool,
    pub order: Option<Order>,
    /// The picture is one field, whose partner has a packet of its own.
    pub is_field: bool,
    pub has_parameter_sets: bool,
}

impl Syntax {
    /// The syntax of a frame of which only the role is known.
    pub fn of(role: Role) -> Self {
        let (is_gradual, is_field, has_parameter_sets) = Default::default();
        Self { role, is_open: true, is_gradual, order: None, is_field, has_parameter_sets }
    }
}

enum Headers {
    Nal {
        framing: Framing,
        parser: Option<Parser>,
        top_layer: Option<u8>,
    },
    /// MPEG-1 and MPEG-2, or MPEG-4 part 2, whose B pictures are never references.
    Mpeg {
        is_mpeg4: bool,
    },
    /// The headers are not read, so only the container's flags tell the role.
    Unread,
}

/// Reads one stream's packets, in coded order.
pub struct SyntaxReader {
    headers: Headers,
    /// Counts up wherever the second part of `Order` starts again.
    run: u64,
    /// Whether the last keyframe began an open GOP.
    is_open: bool,
    since_key: usize,
    has_met_random_access: bool,
    /// The stream is live, so it cannot go back to a better keyframe than the start of a gradual refresh.
    pub is_live: bool,
}

impl SyntaxReader {
    pub fn new(parameters: Parameters, extradata: &[u8]) -> Self {
        let nal = |codec| Headers::Nal {
            framing: Framing::new(codec, extradata),
            parser: Parser::new(parameters.clone()),
            top_layer: nal::top_layer(extradata),
        };
        let headers = match parameters.id() {
            Id::H264 => nal(Codec::H264),
            Id::HEVC => nal(Codec::Hevc),
            Id::MPEG1VIDEO | Id::MPEG2VIDEO => Headers::Mpeg { is_mpeg4: false },
            Id::MPEG4 => Headers::Mpeg { is_mpeg4: true },
            _ => Headers::Unread,
        };
        Self {
            headers,
            run: 0,
            is_open: true,
            since_key: LONGEST_GROUP,
            has_met_random_access: false,
            is_live: false,
        }
    }

    pub fn framing(&self) -> Option<Framing> {
        match self.headers {
            Headers::Nal { framing, .. } => Some(framing),
            _ => None,
        }
    }

    pub fn read(&mut self, packet: &Packet) -> Syntax {
        let read = match self.headers {
            Headers::Nal { .. } => self.read_nal(packet),
            Headers::Mpeg { is_mpeg4 } => self.read_mpeg(packet.data().unwrap_or(&[]), is_mpeg4),
            Headers::Unread => None,
        };
        read.unwrap_or_else(|| {
            let is_trusted = matches!(self.headers, Headers::Unread);
            let role = match () {
                () if is_trusted && packet.is_key() => Role::Key,
                () if is_trusted && has_flag(packet, ffi::AV_PKT_FLAG_DISPOSABLE) => {
                    Role::Disposable
                }
                () => Role::Reference,
            };
            Syntax { has_parameter_sets: true, ..Syntax::of(role) }
        })
    }

    fn read_nal(&mut self, packet: &Packet) -> Option<Syntax> {
        let Headers::Nal { framing, parser, top_layer } = &mut self.headers else { return None };
        let (data, is_hevc) = (packet.data()?, framing.codec() == Codec::Hevc);
        let (units, parsed) = (framing.summary(data), parser.as_mut()?.parse(packet));
        if units.pictures == 0 {
            return None;
        }
        if is_hevc && units.has_parameter_sets {
            *top_layer = nal::top_layer(data).or(*top_layer);
        }
        self.has_met_random_access |= units.is_random_access;
        let may_recover = units.is_recovery_point && (self.is_live || !self.has_met_random_access);
        let is_sure_key =
            if is_hevc { units.is_random_access || may_recover } else { parsed.is_key };
        self.since_key = if is_sure_key { 0 } else { self.since_key.saturating_add(1) };
        let is_last_resort = !is_hevc && parsed.is_intra && self.since_key > LONGEST_GROUP;
        // A lower layer's pictures may be references for a higher one.
        let is_on_top = !is_hevc || *top_layer == Some(units.temporal_layer);
        let role = match units.is_reference {
            true if is_sure_key || is_last_resort => Role::Key,
            false if is_on_top => Role::Disposable,
            _ => Role::Reference,
        };
        if role == Role::Key {
            self.is_open = !units.is_closed_key;
            self.run += u64::from(units.is_closed_key);
        }
        Some(Syntax {
            role,
            is_open: self.is_open && (!is_hevc || role == Role::Key || units.is_skipped_leading),
            is_gradual: role == Role::Key && !units.is_random_access && !parsed.is_intra,
            order: Some((self.run, parsed.picture_order_count)),
            is_field: !is_hevc && parsed.is_field && units.pictures == 1,
            has_parameter_sets: units.has_parameter_sets,
        })
    }

    fn read_mpeg(&mut self, data: &[u8], is_mpeg4: bool) -> Option<Syntax> {
        let after = |code: u8| {
            let starts = memmem::find_iter(data, &[0, 0, 1]).map(|at| &data[at + 3..]);
            starts.filter_map(move |rest| rest.strip_prefix(&[code]))
        };
        let kind = if is_mpeg4 {
            let mut planes = after(0xb6);
            let first = planes.next()?.first()? >> 6;
            // DivX packs a B picture in with its reference, and every later one is a packet late.
            if planes.next().is_some() {
                self.headers = Headers::Unread;
                return None;
            }
            first
        } else {
            (after(0).next()?.get(1)? >> 3 & 7).wrapping_sub(1)
        };
        let role = match kind {
            0 => Role::Key,
            2 => Role::Disposable,
            _ => Role::Reference,
        };
        if role == Role::Key {
            let group = after(0xb8).next().filter(|_| !is_mpeg4).and_then(|header| header.get(3));
            self.is_open = group.is_none_or(|flags| flags & 0x40 == 0);
        }
        // B pictures are shown in their own order, before the reference that they follow.
        self.run += u64::from(role != Role::Disposable);
        Some(Syntax {
            is_open: self.is_open,
            order: Some((self.run, i32::from(role != Role::Disposable))),
            ..Syntax::of(role)
        })
    }
}
