//! The feeding thread: it reads, seeks and loops, puts pictures on the playing clock, and decodes
//! sound. It runs above all decoding, so that overload never breaks the sound.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

use acms_mpeg1::{CodedPicture, CodedSound, Item, PictureType, SoundDecoder};
use acms_play::output::shown;
use acms_play::plan;
use acms_scheduler::{Span, Task};
use anyhow::Result;
use rtrb::{Consumer, Producer};

use super::{ClipState, Fed, Feed, Setup, Source, span};
use crate::shared::{Bell, Cue, Shared, enlist, say};
use crate::sound::{SOUND_AHEAD, Sink};

/// How often sound is topped up.
const SOUND_WAIT: Span = Span::from_millis(200);
/// How far past the sound that is due pictures are read, to find it in a badly interleaved file.
const SOUND_SEARCH: Span = Span::from_millis(2500);
/// The most coded pictures and sound that are held, in bytes.
const MOST_PICTURE_BYTES: usize = 16 << 20;
const MOST_SOUND_FRAMES: usize = 2000;
/// A loop starts again as its last picture ends, unless its sound lasts this much longer.
const SOUND_OVERHANG: Span = Span::from_millis(250);

/// How far pictures and sound reach.
#[derive(Clone, Copy, Default)]
struct Reach {
    video: Span,
    sound: Span,
    pictures: u64,
}

impl Reach {
    fn extend(&mut self, item: &Item, source: &Source) {
        if let Item::Picture(picture) = item {
            self.video = self.video.max(source.stretched(item.end()));
            self.pictures = self.pictures.max(picture.index() + 1);
        } else if source.stretch == 1.0 {
            self.sound = self.sound.max(span(item.end()));
        }
    }

    fn pass(&self) -> Span {
        if self.sound > self.video + SOUND_OVERHANG || self.pictures == 0 {
            self.sound
        } else {
            self.video
        }
    }
}

pub(super) struct Feeder {
    shared: Arc<Shared>,
    state: Arc<ClipState>,
    source: Source,
    sink: Sink,
    sound: SoundDecoder,
    feed: Producer<(u32, Feed)>,
    returned: Consumer<Item>,
    repeat: bool,
    untimed: bool,
    silent: bool,
    /// Where playing stops, counting on through loops.
    stop: Option<Span>,

    cue: Cue,
    /// The playing time and the display index at which this pass through the file starts.
    base: (Span, u64),
    reach: Reach,
    /// One whole pass, once it has been measured.
    whole: Option<Reach>,
    pictures: VecDeque<Feed>,
    sounds: VecDeque<(Span, CodedSound)>,
    /// In `pictures`, or with the decoding thread.
    picture_bytes: usize,
    /// The playing times up to which pictures and sound have been read.
    read_to: (Span, Span),
    ended: bool,
    /// The decoding thread has not been woken since something was read for it.
    has_news: bool,
    last_pass_was_empty: bool,
    named_foreign_sound: bool,
}

impl Feeder {
    pub fn new(
        Setup { options, shared, .. }: &Setup<'_>,
        state: Arc<ClipState>,
        source: Source,
        sink: Sink,
        feed: Producer<(u32, Feed)>,
        returned: Consumer<Item>,
    ) -> Self {
        Self {
            shared: Arc::clone(shared),
            state,
            repeat: options.repeat && source.seekable,
            source,
            sink,
            sound: SoundDecoder::new(),
            feed,
            returned,
            untimed: options.untimed,
            silent: options.fps.is_some(),
            stop: options.length.map(|length| options.start.unwrap_or_default() + length),
            cue: Cue::default(),
            base: (Span::ZERO, 0),
            reach: Reach::default(),
            whole: None,
            pictures: VecDeque::new(),
            sounds: VecDeque::new(),
            picture_bytes: 0,
            read_to: Default::default(),
            ended: false,
            has_news: false,
            last_pass_was_empty: false,
            named_foreign_sound: false,
        }
    }

    pub fn run(mut self, task: Option<Task>) {
        self.state.feeder.listen();
        enlist(task.as_ref());
        while !self.shared.quits() {
            if let Err(error) = self.step() {
                self.shared.fail(error);
                self.end();
            }
        }
    }

    fn step(&mut self) -> Result<()> {
        while let Ok(item) = self.returned.pop() {
            if let Item::Picture(picture) = &item {
                self.picture_bytes -= picture.size();
            }
            self.source.reader.recycle(item);
        }
        if self.shared.epoch() != self.cue.epoch {
            self.follow(self.shared.cue())?;
        }
        let sound_due = self.shared.clock.now() + SOUND_AHEAD;
        self.deliver(sound_due);

        let wants_pictures =
            self.state.has_video && self.pictures.is_empty() && !self.feed.is_full();
        let may_find_sound = !self.state.has_video || self.read_to.0 < sound_due + SOUND_SEARCH;
        let has_sound = !self.silent && self.source.reader.sound().is_some();
        let wants_sound = self.sounds.is_empty()
            && may_find_sound
            && (has_sound && !self.untimed || !self.state.has_video);
        let is_full =
            self.picture_bytes > MOST_PICTURE_BYTES || self.sounds.len() > MOST_SOUND_FRAMES;
        if self.ended || is_full || !(wants_pictures || wants_sound) {
            if std::mem::take(&mut self.has_news) {
                self.state.decoder.ring();
            }
            Bell::wait(if self.shared.dozes() { Bell::LONG_WAIT } else { SOUND_WAIT });
            return Ok(());
        }
        self.read()
    }

    /// Goes to a cue's target.
    fn follow(&mut self, cue: Cue) -> Result<()> {
        self.cue = cue;
        for feed in self.pictures.drain(..) {
            if let Feed::Picture(fed) = feed {
                self.picture_bytes -= fed.coded.size();
            }
        }
        self.sounds.clear();
        self.sink.restart(cue.epoch);
        self.last_pass_was_empty = false;
        (self.sound, self.ended, self.reach) = (SoundDecoder::new(), false, Reach::default());
        (self.base, self.read_to) = ((cue.time_of(Span::ZERO), 0), (cue.at, cue.at));
        self.state.read_to.set(cue.at);
        self.state.sound_read_to.set(cue.at);
        if !self.source.seekable || (cue.is_start() && cue.target <= Span::ZERO) {
            return Ok(());
        }
        let mut target = cue.target;
        if self.repeat && target > Span::ZERO {
            let whole = self.measure()?;
            let passes = target.as_nanos() / whole.pass().as_nanos().max(1);
            let passed = Span::from_nanos(passes * whole.pass().as_nanos());
            (target, self.base) =
                (target - passed, (self.base.0 + passed, passes as u64 * whole.pictures));
        }
        self.source.reader.select_sound_track(self.state.sound_track.load(SeqCst));
        // The nearest picture may start just before the target.
        self.source.seek(target - self.state.period * 0.5)
    }

    fn measure(&mut self) -> Result<Reach> {
        if let Some(whole) = self.whole {
            return Ok(whole);
        }
        let (end, mut reach) = (self.source.duration()?, Reach::default());
        self.source.seek(end - SOUND_OVERHANG * 2.0)?;
        while let Some(item) = self.source.read()? {
            reach.extend(&item, &self.source);
        }
        Ok(self.measured(reach))
    }

    fn measured(&mut self, reach: Reach) -> Reach {
        if reach.pass() > Span::ZERO {
            self.state.pass.get_or_init(|| reach.pass());
        }
        *self.whole.get_or_insert(reach)
    }

    fn read(&mut self) -> Result<()> {
        if !self.source.seekable {
            self.source.reader.select_sound_track(self.state.sound_track.load(SeqCst));
            self.state.decoder.ring(); // The pipe may keep us for long.
        }
        self.state.reading.store(!self.source.seekable, SeqCst);
        let item = self.source.read();
        self.state.reading.store(false, SeqCst);
        self.state.sound_tracks.store(self.source.reader.sound_tracks(), SeqCst);
        if let Some(name) = self.source.reader.foreign_sound().filter(|_| !self.named_foreign_sound)
        {
            self.named_foreign_sound = true;
            say(format_args!(
                "{}: its {name} cannot be decoded, and is left out",
                shown(&self.source.path)
            ));
        }
        let Some(item) = item? else { return self.start_again() };
        self.reach.extend(&item, &self.source);
        match item {
            Item::Picture(picture) => self.queue(picture),
            Item::Sound(sound) if !self.silent => {
                let time = self.base.0 + span(sound.time());
                self.read_to.1 = time + span(sound.duration());
                self.state.sound_read_to.set(self.read_to.1);
                self.has_news |= self.shared.clock.origin().is_none();
                self.sounds.push_back((time, sound));
            }
            _ => {}
        }

        self.state.read_to.set(if self.state.has_video { self.read_to.0 } else { self.read_to.1 });
        // Past the stop, the other track gets a while to catch up.
        let (earlier, later) =
            (self.read_to.0.min(self.read_to.1), self.read_to.0.max(self.read_to.1));
        if self.stop_time().is_some_and(|stop| earlier > stop || later > stop + SOUND_SEARCH) {
            self.end();
        }
        Ok(())
    }

    fn start_again(&mut self) -> Result<()> {
        // One pass may be empty, after a seek to its very end. Two mean that the file has been emptied.
        let is_empty = self.reach.pass() == Span::ZERO;
        let has_gone = std::mem::replace(&mut self.last_pass_was_empty, is_empty) && is_empty;
        let whole = (self.repeat && !has_gone).then(|| self.measured(self.reach));
        let Some(whole) = whole.filter(|whole| whole.pass() > Span::ZERO) else {
            self.end();
            return Ok(());
        };
        (self.base, self.reach) =
            ((self.base.0 + whole.pass(), self.base.1 + whole.pictures), Reach::default());
        self.source.seek(Span::ZERO)
    }

    fn end(&mut self) {
        if !std::mem::replace(&mut self.ended, true) {
            let end = self.base.0 + self.reach.video.max(self.reach.sound);
            self.pictures.push_back(Feed::End(self.stop_time().map_or(end, |stop| stop.min(end))));
        }
    }

    fn stop_time(&self) -> Option<Span> {
        self.stop.map(|stop| self.cue.time_of(stop))
    }

    fn queue(&mut self, coded: CodedPicture) {
        let [show, deadline] = [coded.time(), coded.decode_time()]
            .map(|time| self.base.0 + self.source.stretched(time));
        let period = self.source.stretched(coded.format().period());
        self.read_to.0 = deadline;
        // A picture belongs to the side of a cut that has most of it.
        let middle = show + period * 0.5;
        let is_early = middle <= self.cue.at && self.cue.target > Span::ZERO;
        let is_late = |time: Span| self.stop_time().is_some_and(|stop| time >= stop);
        let hidden = is_early || is_late(middle);
        // A hidden reference is needed only if it is early, or if B pictures before the stop follow.
        let is_needed =
            coded.kind() != PictureType::B && (is_early || !is_late(deadline + period * 1.5));
        if hidden && !is_needed {
            return self.source.reader.recycle(Item::Picture(coded));
        }
        let plan = plan::Picture {
            kind: coded.kind().into(),
            bytes: coded.size(),
            deadline,
            period,
            decodable: coded.is_decodable(),
        };
        self.picture_bytes += coded.size();
        self.pictures.push_back(Feed::Picture(Fed {
            index: self.base.1 + coded.index(),
            coded,
            plan,
            show,
            hidden,
        }));
    }

    fn deliver(&mut self, sound_due: Span) {
        while let Some((time, sound)) =
            self.sounds.pop_front_if(|(time, _)| *time < sound_due || self.untimed)
        {
            let (format, samples) = (sound.format(), self.sound.decode(&sound));
            let sample_at = |cut: Span| {
                ((cut - time).as_secs_f64() * f64::from(format.rate)).round() as usize
                    * format.channels
            };
            let end = self
                .stop
                .map_or(samples.len(), |stop| sample_at(self.cue.time_of(stop)).min(samples.len()));
            let start =
                if self.cue.target > Span::ZERO { sample_at(self.cue.at).min(end) } else { 0 };
            let time = if start > 0 { self.cue.at } else { time };
            if let Err(error) = self.sink.write(time, format, &samples[start..end]) {
                self.sink = Sink::Null;
                self.shared.abort(error);
            }
        }
        if self.ended && self.sounds.is_empty() {
            self.sink.drain();
        }
        while !self.feed.is_full()
            && let Some(feed) = self.pictures.pop_front()
        {
            let _ = self.feed.push((self.cue.epoch, feed));
            self.has_news = true;
        }
    }
}
