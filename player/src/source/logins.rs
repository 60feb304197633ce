//! When a login may be tried. A recorder locks a machine out after about five bad ones, for half an
//! hour, so the tiles that share a login also share its attempts.

use std::collections::HashMap;

use acms_cli::url::Url;
use acms_scheduler::{Span, Time};

/// One login may be refused at most this often within `WINDOW`.
const MOST_REFUSALS: usize = 4;
const WINDOW: Span = Span::from_millis(30 * 60_000);
/// The wait after a refusal, for a URL that has never worked.
const LONG_WAIT: Span = Span::from_millis(10 * 60_000);
/// The first waits for a URL that has worked. A camera refuses every login for a while as it boots.
const SHORT_WAITS: [Span; 3] =
    [Span::from_millis(5000), Span::from_millis(20_000), Span::from_millis(120_000)];
/// An attempt that has had no answer for this long no longer holds up the next.
const TURN: Span = Span::from_millis(2000);
/// The most logins, and URLs of one login, to remember. A server's list may name new URLs each time that it
/// is read.
const MOST_REMEMBERED: usize = 2000;

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Permission {
    /// The caller is to try, and to tell how that went.
    Granted,
    /// Another attempt is under way.
    Busy,
    /// No attempt is allowed, for this cause and for this long from the last refusal.
    Denied(String, Span),
}

pub enum Answer {
    Accepted,
    /// The login was refused, for this cause.
    Refused(String),
    /// The attempt failed before its login was judged.
    None,
}

#[derive(Default)]
struct Stream {
    accepted_at: Option<Time>,
    held_until: Option<Time>,
}

impl Stream {
    fn has_worked(&self) -> bool {
        self.accepted_at.is_some()
    }
}

#[derive(Default)]
struct Login {
    /// The streams that use this login, by URL.
    streams: HashMap<String, Stream>,
    /// The URL whose attempt is under way, and since when.
    turn: Option<(String, Time)>,
    /// The times of the latest refusals, oldest first.
    refusals: Vec<Time>,
    /// How many refusals have held up all the login's streams since it was last accepted.
    streak: usize,
    held_until: Option<Time>,
    cause: String,
}

#[derive(Default)]
pub struct Logins(HashMap<String, Login>);

/// What URLs with one login have in common. A login may also be among the parameters, and then
/// a recorder's channels differ only in numbers.
fn key(text: &str) -> String {
    match Url::parse(text) {
        Some(Url { login: Some(login), host, .. }) if !login.is_empty() => {
            format!("{login}@{}", host.to_lowercase())
        }
        Some(Url { server, tail, .. }) if tail.contains('=') => {
            server.to_owned() + &tail.replace(|c: char| c.is_ascii_digit(), "")
        }
        _ => text.into(),
    }
}

impl Logins {
    pub fn ask(&mut self, url: &str, now: Time) -> Permission {
        if self.0.len() > MOST_REMEMBERED {
            self.0.retain(|_, login| !login.refusals.is_empty());
        }
        let login = self.0.entry(key(url)).or_default();
        if login.streams.len() > MOST_REMEMBERED {
            login.streams.clear();
        }
        if let Some(denial) = login.denial(url, now) {
            return denial;
        }
        // A URL that has just been accepted needs no turn, as when an HLS stream is opened again by its
        // demuxer.
        if login.streams.get(url).is_some_and(|stream| stream.accepted_at > Some(now - TURN)) {
            return Permission::Granted;
        }
        if login.turn.as_ref().is_some_and(|&(_, since)| now < since + TURN) {
            return Permission::Busy;
        }
        login.turn = Some((url.into(), now));
        Permission::Granted
    }

    /// The denial that `ask` would give, without taking a turn. It is for a further request of a stream that
    /// is playing.
    pub fn denial(&self, url: &str, now: Time) -> Option<Permission> {
        self.0.get(&key(url))?.denial(url, now)
    }

    pub fn handle_answer(&mut self, url: &str, answer: Answer, now: Time) {
        let login = self.0.entry(key(url)).or_default();
        login.turn.take_if(|(whose, _)| whose == url);
        match answer {
            Answer::Accepted => {
                login
                    .streams
                    .insert(url.into(), Stream { accepted_at: Some(now), held_until: None });
                (login.streak, login.held_until) = (0, None);
            }
            Answer::Refused(cause) => login.handle_refusal(url, cause, now),
            Answer::None => {}
        }
    }
}

impl Login {
    fn denial(&self, url: &str, now: Time) -> Option<Permission> {
        let stream = self.streams.get(url);
        // The last attempt is kept for the streams that have worked.
        let allowed = MOST_REFUSALS - usize::from(!stream.is_some_and(Stream::has_worked));
        let renewal = self.refusals.iter().rev().nth(allowed - 1).map(|&oldest| oldest + WINDOW);
        let until = renewal.max(self.held_until).max(stream.and_then(|stream| stream.held_until));
        let wait = until.filter(|&until| now < until)? - *self.refusals.last()?;
        Some(Permission::Denied(self.cause.clone(), wait))
    }

    fn handle_refusal(&mut self, url: &str, cause: String, now: Time) {
        self.refusals.push(now);
        self.refusals.drain(..self.refusals.len().saturating_sub(MOST_REFUSALS));
        self.cause = cause;
        let is_good_elsewhere = self.streams.values().any(Stream::has_worked);
        let stream = self.streams.entry(url.into()).or_default();
        let short_wait = SHORT_WAITS.get(self.streak).filter(|_| stream.has_worked());
        let until = now + short_wait.copied().unwrap_or(LONG_WAIT);
        // A user may lack the right to one channel. That is no reason to keep the others waiting.
        if stream.has_worked() || !is_good_elsewhere {
            (self.streak, self.held_until) = (self.streak + 1, Some(until));
        }
        // A stream that has never worked waits longer, so that any other stream has the next turn.
        stream.held_until = Some(if stream.has_worked() { until } else { until + TURN * 5.0 });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Tiles that each ask every second for two hours, unless they are playing. `is_let_in` takes a
    /// tile and the second; a tile that it would refuse is cut off. Returns the seconds of the bad
    /// logins, and when each tile last came up.
    fn wall(
        urls: &[String],
        is_let_in: impl Fn(usize, i64) -> bool,
    ) -> (Vec<i64>, Vec<Option<i64>>) {
        let (mut logins, mut bad, mut up) = (Logins::default(), Vec::new(), vec![None; urls.len()]);
        for second in 0..7200 {
            let now = Time::ZERO + Span::from_millis(second * 1000);
            for (tile, url) in urls.iter().enumerate() {
                up[tile] = up[tile].filter(|_| is_let_in(tile, second));
                if up[tile].is_some() || logins.ask(url, now) != Permission::Granted {
                    continue;
                }
                up[tile] = is_let_in(tile, second).then_some(second);
                bad.extend(up[tile].is_none().then_some(second));
                let refusal = Answer::Refused("401".into());
                logins.handle_answer(url, up[tile].map_or(refusal, |_| Answer::Accepted), now);
            }
        }
        let is_within_budget = |run: &[i64]| run[MOST_REFUSALS] - run[0] >= 1800;
        assert!(bad.windows(MOST_REFUSALS + 1).all(is_within_budget), "{bad:?}");
        (bad, up)
    }

    fn channels(pattern: &str) -> Vec<String> {
        (1..=16).map(|channel| pattern.replace('N', &channel.to_string())).collect()
    }

    #[test]
    fn a_wrong_password_is_tried_once_in_ten_minutes_wherever_the_url_has_it() {
        for pattern in ["rtsp://ann:x@nvr:55N/N", "http://nvr/video?u=ann&p=x&channel=N"] {
            let (bad, _) = wall(&channels(pattern), |_, _| false);
            assert_eq!(bad[..3], [0, 600, 1200], "{pattern}");
        }
    }

    #[test]
    fn a_recorder_that_refuses_all_while_it_boots_gets_all_its_tiles_back() {
        for (boot, wanted_bad, back) in [(3, 1, 105), (20, 2, 125), (100, 3, 245), (900, 4, 1900)] {
            let (bad, up) = wall(&channels("rtsp://ann:x@nvr/N"), |_, second| {
                !(100..100 + boot).contains(&second)
            });
            assert_eq!((bad.len(), up), (wanted_bad, vec![Some(back); 16]), "{boot}");
        }
    }

    #[test]
    fn channels_that_are_forbidden_do_not_keep_the_others_from_coming_back() {
        let (_, up) =
            wall(&channels("rtsp://ann:x@nvr/N"), |tile, second| tile < 9 && second != 5000);
        assert!(up[..9].iter().all(|up| up.is_some_and(|second| second <= 5400)), "{up:?}");
        let (_, up) = wall(&channels("rtsp://ann:x@nvr/N"), |tile, _| tile > 0);
        assert_eq!(up[1..], [Some(600); 15]);
    }

    #[test]
    fn attempts_with_one_login_go_in_turn_but_none_waits_long_for_one_that_hangs() {
        let mut logins = Logins::default();
        let answers = [("a:b@h/1", 0), ("a:b@H/2", 10), ("c:d@h/3", 10), ("a:b@h/2", 2000)].map(
            |(rest, ms)| logins.ask(&format!("rtsp://{rest}"), Time::ZERO + Span::from_millis(ms)),
        );
        use Permission::{Busy, Granted};
        assert_eq!(answers, [Granted, Busy, Granted, Granted]);
    }
}
