//! The feeding thread: it reads and seeks, puts pictures on the playing clock, and decodes sound.
//! It runs above all decoding, so that overload never breaks the sound.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;

use acms_mpeg1::{CodedPicture, Item, PictureType};
use acms_play::paths::shown;
use acms_play::plan;
use acms_scheduler::{Span, Task};
use anyhow::Result;
use rtrb::{Consumer, Producer};

use super::passes::Passes;
use super::sound_queue::SoundQueue;
use super::{ClipState, Message, Setup, Source, TimedPicture, span};
use crate::admission::enlist;
use crate::bell::Bell;
use crate::clock::FOR_EVER;
use crate::shared::{Cue, Shared};
use crate::sound::{SOUND_AHEAD, Sink};
use crate::terminal::say;

/// How often sound is topped up.
const SOUND_WAIT: Span = Span::from_millis(200);
/// How far past the sound that is due pictures are read, to find it in a badly interleaved file.
const SOUND_SEARCH: Span = Span::from_millis(2500);
/// The most coded pictures that are held, in bytes.
const MOST_PICTURE_BYTES: usize = 16 << 20;

pub(super) struct Feeder {
    shared: Arc<Shared>,
    state: Arc<ClipState>,
    source: Source,
    sound: SoundQueue,
    /// To the decoding thread, each with its cue's epoch.
    messages: Producer<(u32, Message)>,
    /// Back from it.
    used: Consumer<CodedPicture>,
    untimed: bool,
    /// Where playing stops, counting on through loops.
    stop: Span,

    cue: Cue,
    passes: Passes,
    /// What the ring has had no room for.
    waiting: VecDeque<Message>,
    /// In `waiting`, or with the decoding thread.
    picture_bytes: usize,
    /// The playing times up to which each has been read.
    video_read_to: Span,
    sound_read_to: Span,
    ended: bool,
    /// The decoding thread has not been woken since something was read for it.
    has_news: bool,
    named_foreign_sound: bool,
}

impl Feeder {
    pub fn new(
        Setup { options, shared, .. }: &Setup<'_>,
        state: Arc<ClipState>,
        source: Source,
        sink: Sink,
        messages: Producer<(u32, Message)>,
        used: Consumer<CodedPicture>,
    ) -> Self {
        Self {
            shared: Arc::clone(shared),
            state,
            passes: Passes::new(options.repeat && source.seekable),
            source,
            sound: SoundQueue::new(sink),
            messages,
            used,
            untimed: options.untimed,
            stop: options.start.unwrap_or_default() + options.length.unwrap_or(FOR_EVER),
            cue: Cue::default(),
            waiting: VecDeque::new(),
            picture_bytes: 0,
            video_read_to: Span::ZERO,
            sound_read_to: Span::ZERO,
            ended: false,
            has_news: false,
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
        while let Ok(picture) = self.used.pop() {
            self.picture_bytes -= picture.size();
            self.source.reader.recycle(Item::Picture(picture));
        }
        if self.shared.epoch() != self.cue.epoch {
            self.follow(self.shared.cue())?;
        }
        if let Some(length) = self.passes.length() {
            self.state.pass.get_or_init(|| length);
        }
        let sound_due = self.shared.clock.now() + SOUND_AHEAD;
        self.deliver(sound_due);
        if self.wants_more(sound_due) {
            return self.read();
        }
        if std::mem::take(&mut self.has_news) {
            self.state.decoder.ring();
        }
        Bell::wait(if self.shared.dozes() { Bell::LONG_WAIT } else { SOUND_WAIT });
        Ok(())
    }

    fn wants_more(&self, sound_due: Span) -> bool {
        let has_video = self.state.has_video;
        let wants_pictures = has_video && self.waiting.is_empty() && !self.messages.is_full();
        let has_sound = self.source.is_heard && self.source.reader.sound().is_some();
        let may_find_sound =
            has_sound && !self.untimed && self.video_read_to < sound_due + SOUND_SEARCH;
        let wants_sound = self.sound.is_empty() && (may_find_sound || !has_video);
        let is_full = self.picture_bytes > MOST_PICTURE_BYTES || self.sound.is_full();
        !self.ended && !is_full && (wants_pictures || wants_sound)
    }

    /// Goes to a cue's target.
    fn follow(&mut self, cue: Cue) -> Result<()> {
        for message in self.waiting.drain(..) {
            if let Message::Picture(picture) = message {
                self.picture_bytes -= picture.coded.size();
            }
        }
        self.sound.restart(cue.epoch);
        (self.cue, self.ended, self.video_read_to, self.sound_read_to) =
            (cue, false, cue.at, cue.at);
        self.tell_progress();
        let target = self.passes.follow(cue, &mut self.source)?;
        if !self.source.seekable || (cue.is_start() && cue.target <= Span::ZERO) {
            return Ok(());
        }
        self.source.reader.select_sound_track(self.state.sound_track.load(SeqCst));
        // The nearest picture may start just before the target.
        self.source.seek(target - self.state.period * 0.5)
    }

    fn read(&mut self) -> Result<()> {
        let Some(item) = self.next_item()? else {
            if !self.passes.next(&mut self.source)? {
                self.end();
            }
            return Ok(());
        };
        self.passes.note(&item, &self.source);
        match item {
            Item::Picture(picture) => self.queue(picture),
            Item::Sound(sound) if self.source.is_heard => {
                let time = self.passes.start + span(sound.time());
                self.sound_read_to = time + span(sound.duration());
                self.has_news |= self.shared.clock.origin().is_none();
                self.sound.push(time, sound);
            }
            _ => {}
        }
        self.tell_progress();
        // Past the stop, the other track gets a while to catch up.
        let (video, sound, stop) = (self.video_read_to, self.sound_read_to, self.stop_time());
        if video.min(sound) > stop || video.max(sound) > stop + SOUND_SEARCH {
            self.end();
        }
        Ok(())
    }

    fn next_item(&mut self) -> Result<Option<Item>> {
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
        item
    }

    fn tell_progress(&self) {
        let leading = if self.state.has_video { self.video_read_to } else { self.sound_read_to };
        self.state.read_to.set(leading);
        self.state.sound_read_to.set(self.sound_read_to);
    }

    fn end(&mut self) {
        if !std::mem::replace(&mut self.ended, true) {
            self.waiting.push_back(Message::End(self.passes.end().min(self.stop_time())));
        }
    }

    fn stop_time(&self) -> Span {
        self.cue.time_of(self.stop)
    }

    /// Before this, nothing is shown or heard. From the very start of a file, all is.
    fn start_time(&self) -> Span {
        if self.cue.target > Span::ZERO { self.cue.at } else { -FOR_EVER }
    }

    fn queue(&mut self, coded: CodedPicture) {
        let [show, deadline] = [coded.time(), coded.decode_time()]
            .map(|time| self.passes.start + self.source.stretched(time));
        let period = self.source.stretched(coded.format().period());
        self.video_read_to = deadline;
        // A picture belongs to the side of a cut that has most of it.
        let (middle, stop) = (show + period * 0.5, self.stop_time());
        let is_early = middle <= self.start_time();
        let hidden = is_early || middle >= stop;
        // A hidden reference is needed only if it is early, or if B pictures before the stop follow.
        let is_needed =
            coded.kind() != PictureType::B && (is_early || deadline + period * 1.5 < stop);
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
        let index = self.passes.first_index + coded.index();
        self.waiting.push_back(Message::Picture(TimedPicture { coded, plan, show, index, hidden }));
    }

    fn deliver(&mut self, sound_due: Span) {
        let due = if self.untimed { FOR_EVER } else { sound_due };
        if let Err(error) = self.sound.deliver(due, self.start_time()..self.stop_time(), self.ended)
        {
            self.shared.abort(error);
        }
        while !self.messages.is_full()
            && let Some(message) = self.waiting.pop_front()
        {
            let _ = self.messages.push((self.cue.epoch, message));
            self.has_news = true;
        }
    }
}
