//! libavformat on one input: packets with timestamps, and coarse seeks.

use std::collections::VecDeque;
use std::ffi::c_int;
use std::io::{self, Read, Seek, SeekFrom};
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, OnceLock};

use acms_mpeg1::TableWatch;
use acms_mpeg1::limits::JUNK_BYTES;
use acms_scheduler::{Span, Time};
use anyhow::{Result, bail};
use ffmpeg_next::format::context::{Input, StreamIo};
use ffmpeg_next::{Dictionary, Error, Packet, Rational, ffi, media};

use super::address::Address;
use super::causes;
use super::network;
use super::open;
use super::pace::Pace;
use super::probe::Probe;
use super::renditions::is_adaptive;
use super::sys;
use super::tracks::Track;
use crate::source::bytes::Bytes;
use crate::source::format::Selection;

/// Containers that hold their own streams. Lists, scripts and session descriptions name other files
/// and hosts, and FFmpeg would also take any text for a film.
const FORMATS: &str = "mov,matroska,avi,mxf,mpeg,mpegts,ogg,flv,live_flv,dhav,asf,rm,nut,dv,wtv,ivf,obu,av1,\
    yuv4mpegpipe,mpjpeg,mpegvideo,m4v,h264,hevc,vc1,wav,w64,aiff,caf,flac,wv,amr,aac,loas,eac3,dts,truehd";
/// The further formats that are allowed for a file, for a feed and for a URL.
const STILL_FORMATS: &str = "jpeg_pipe,png_pipe,webp_pipe";
const LIVE_FORMATS: &str = "mp3,ac3";
const REMOTE_FORMATS: &str = "hls,dash,rtsp,rtp,sdp,webvtt";
const DAMAGED: &str = "it is damaged or cut short";
/// After so many damaged packets in a row, the rest of a file is given up.
const MOST_FAILURES: usize = 10_000;
/// A file of up to this size, if it has no index, is read through for a seek.
const SCANNED_BYTES: i64 = 32 << 20;
/// The timestamps of a larger file are sampled at this many places.
const SAMPLES: i64 = 32;

/// The state of reading that libavformat does not report.
#[derive(Default)]
struct ReadState {
    since_packet: AtomicUsize,
    failure: OnceLock<String>,
    /// Watches a feed's transport stream tables for changes.
    tables: Option<Mutex<TableWatch>>,
}

struct Reader {
    bytes: Bytes,
    state: Arc<ReadState>,
}

impl Read for Reader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let read = if self.state.since_packet.load(Relaxed) > JUNK_BYTES {
            let what = "a stretch without pictures or sound";
            Err(io::Error::other(acms_mpeg1::Error::OverLimit { what, limit: JUNK_BYTES }))
        } else {
            self.bytes.read(buffer)
        };
        match &read {
            Ok(count) => {
                self.state.since_packet.fetch_add(*count, Relaxed);
                if let Some(Ok(mut tables)) = self.state.tables.as_ref().map(Mutex::lock) {
                    tables.push(&buffer[..*count]);
                }
            }
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => _ = self.state.failure.set(error.to_string()),
        }
        read
    }
}

impl Seek for Reader {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.bytes.seek(to)
    }
}

/// What a container is read from, each time that it is opened.
pub enum Origin {
    /// An input's bytes, and the name of their format if that is known.
    Bytes(Bytes, Option<String>),
    /// A URL, for which libavformat makes the connections.
    Url(Arc<Address>),
}

impl Origin {
    pub fn is_pipe(&self) -> bool {
        matches!(self, Self::Bytes(bytes, _) if !bytes.is_seekable())
    }
}

pub struct Container {
    pub input: Input,
    state: Arc<ReadState>,
    /// The packets that a feed's probe has read.
    early: VecDeque<Packet>,
    /// Paces the reading of live DASH. Other inputs have none.
    pace: Option<Pace>,
    /// The URL, if any. It must outlive `input`.
    address: Option<Arc<Address>>,
}

pub fn span(stamp: i64, unit: Rational) -> Span {
    /// The latest time, which is in 2079: recorders and DASH count from 1970.
    const LATEST: i128 = 3 << 60;
    let nanos = i128::from(stamp) * i128::from(unit.0) * 1_000_000_000 / i128::from(unit.1.max(1));
    Span::from_nanos(nanos.clamp(-LATEST / 3, LATEST) as i64)
}

impl Container {
    /// Opens a container. A URL is taken to be live if it states no duration.
    pub fn open(origin: &Origin, selection: Selection, name: &str) -> Result<Self> {
        super::init::prepare()?;
        let (mut options, is_live) = (Dictionary::new(), selection.is_live);
        let more = match origin {
            Origin::Url(_) => [LIVE_FORMATS, REMOTE_FORMATS].join(","),
            Origin::Bytes(..) => if is_live { LIVE_FORMATS } else { STILL_FORMATS }.into(),
        };
        options.set("format_whitelist", &[FORMATS, &more].join(","));
        if is_live || matches!(origin, Origin::Url(_)) {
            options.set("fpsprobesize", "0");
        }
        let (mut container, is_live) = match origin {
            Origin::Bytes(bytes, format) => {
                (Self::open_bytes(bytes.replay(), format.as_deref(), is_live, options)?, is_live)
            }
            Origin::Url(address) => {
                let (input, (state, early)) =
                    (network::open_input(address, options)?, Default::default());
                let is_live = input.duration() <= 0;
                (is_live && !is_adaptive(&input)).then(|| address.watchdog.await_key(name));
                let pace = (is_live && input.format().name() == "dash").then(Pace::default);
                (Self { input, state, early, pace, address: Some(address.clone()) }, is_live)
            }
        };
        container.describe_streams(is_live.then(|| Probe::new(selection.program)))?;
        Ok(container)
    }

    fn open_bytes(
        bytes: Bytes,
        format: Option<&str>,
        is_live: bool,
        mut options: Dictionary<'_>,
    ) -> Result<Self> {
        let state = ReadState { tables: is_live.then(Mutex::default), ..ReadState::default() };
        let (state, is_seekable) = (Arc::new(state), bytes.is_seekable());
        let reader = Reader { bytes, state: state.clone() };
        let io = if is_seekable {
            StreamIo::from_read_seek(reader)
        } else {
            StreamIo::from_read(reader)
        };
        options.set("protocol_whitelist", "none");
        match (open::open_stream(io?, format, options), state.failure.get()) {
            (_, Some(failure)) => bail!("{failure}"),
            (Ok(input), _) => {
                Ok(Self { input, state, early: VecDeque::new(), pace: None, address: None })
            }
            (Err(_), _) => bail!(DAMAGED),
        }
    }

    /// Finds the streams' formats. A feed has a `probe`, but one with several renditions is left to
    /// libavformat, since their segments are at hand.
    fn describe_streams(&mut self, probe: Option<Probe>) -> Result<()> {
        let has_renditions =
            |it: &Probe| is_adaptive(&self.input) && it.video_streams(&self.input).len() > 1;
        let mut is_described = false;
        if let Some(mut probe) = probe.filter(|probe| !has_renditions(probe)) {
            while probe.goes_on(&self.input)
                && let Some(packet) = self.read()?
            {
                probe.take(&self.input, packet);
            }
            (self.early, is_described) = probe.finish(&mut self.input);
        }
        let found = self.call(|input| open::find_stream_info(input, !is_described))?;
        match (found, self.state.failure.get(), &self.address) {
            (_, Some(failure), _) => bail!("{failure}"),
            (Ok(()), ..) => Ok(()),
            (Err(error), _, Some(address)) => bail!(address.explain(error)),
            (Err(_), ..) => bail!(DAMAGED),
        }
    }

    /// Makes a call that may fetch a segment. It is an error if the DASH demuxer cannot have its segments.
    fn call<T>(&mut self, call: impl FnOnce(&mut Input) -> T) -> Result<T> {
        let Some(address) = &self.address else { return Ok(call(&mut self.input)) };
        match address.call(|| call(&mut self.input)) {
            (_, clues) if causes::lacks_segments(clues) => bail!(address.explain_miss(clues)),
            (outcome, _) => Ok(outcome),
        }
    }

    fn has_flag(&self, flag: c_int) -> bool {
        sys::format_flags(&self.input) & flag != 0
    }

    /// Whether the container's timestamps may start again, as where files are joined.
    pub fn may_have_joins(&self) -> bool {
        self.has_flag(ffi::AVFMT_TS_DISCONT)
    }

    /// Whether the container is MP4 or QuickTime.
    pub fn is_mov(&self) -> bool {
        self.input.format().name().starts_with("mov")
    }

    /// Whether packets have real durations. libavformat gives each of a `.dav` file's packets a millisecond.
    pub fn has_durations(&self) -> bool {
        self.input.format().name() != "dhav"
    }

    /// Whether the input is an elementary stream, whose timestamps are libavformat's guesses.
    pub fn is_elementary(&self) -> bool {
        self.has_flag(ffi::AVFMT_NOTIMESTAMPS)
    }

    /// The next packet of any stream. Damage is skipped.
    pub fn read(&mut self) -> Result<Option<Packet>> {
        if let Some(packet) = self.early.pop_front() {
            return Ok(Some(packet));
        }
        for _ in 0..MOST_FAILURES {
            let mut packet = Packet::empty();
            match (self.call(|input| packet.read(input))?, self.state.failure.get()) {
                (Ok(()), _) => {
                    self.address.iter().for_each(|address| address.watchdog.note_data());
                    return self.keep_pace(&packet).map(|()| Some(packet));
                }
                (_, Some(failure)) => bail!("{failure}"),
                (Err(Error::Eof), _) => break,
                (Err(error), _) => match &self.address {
                    Some(address) if error != Error::InvalidData => bail!(address.explain(error)),
                    _ => {}
                },
            }
        }
        Ok(None)
    }

    fn keep_pace(&mut self, packet: &Packet) -> Result<()> {
        if let Some((pace, address)) = self.pace.as_mut().zip(self.address.as_ref())
            && let Some((dts, stream)) = packet.dts().zip(self.input.stream(packet.stream()))
        {
            let [time, duration] = [dts, packet.duration()].map(|it| span(it, stream.time_base()));
            if stream.parameters().medium() == media::Type::Video && duration > Span::ZERO {
                pace.note_picture(packet.stream(), time, duration);
            }
            let wait = pace.wait_after(time, Time::now());
            address.watchdog.context.stop.sleep(wait)?;
        }
        Ok(())
    }

    /// Whether a feed's track is no longer what it was opened as. libavformat may keep a stream's first
    /// codec, whatever a transport stream's table says later.
    pub fn has_changed(&self, track: &Track) -> bool {
        let Some(stream) = self.input.stream(track.index) else { return true };
        let tables = self.state.tables.as_ref().and_then(|tables| tables.lock().ok());
        !track.has_codec(stream.parameters().id())
            || tables.is_some_and(|tables| tables.has_changed(stream.id() as u16))
    }

    /// Notes that a packet to be played has been read, so the count of junk bytes starts afresh.
    pub fn note_find(&self) {
        self.state.since_packet.store(0, Relaxed);
    }

    /// Goes to a stream's key picture at or before `time`, or for some containers just near it.
    pub fn seek(&mut self, stream: usize, time: Span) -> bool {
        let Some(unit) = self.input.stream(stream).map(|stream| stream.time_base()) else {
            return false;
        };
        self.note_find();
        let stamp = (time.as_secs_f64() / f64::from(unit)) as i64;
        self.call(|input| sys::seek_back(input, stream, stamp)).unwrap_or(false)
    }

    /// Whether a stream's timestamps can be searched, and that is worth it. This moves the input.
    pub fn is_worth_bisecting(&mut self, stream: usize) -> bool {
        let size = self.input.io_size().unwrap_or(0);
        let stamp_at = |sample: i64| {
            self.note_find();
            sys::seek_to_byte(&mut self.input, size / SAMPLES * sample).then_some(())?;
            let packets = std::iter::from_fn(|| self.read().ok().flatten());
            packets.filter(|packet| packet.stream() == stream).find_map(|packet| packet.dts())
        };
        size > SCANNED_BYTES && (0..SAMPLES).map(stamp_at).is_sorted_by(|a, b| a.is_some() && a < b)
    }
}
