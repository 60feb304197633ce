//! A camera's JPEGs, with whatever it puts between them, as the one kind of multipart stream that
//! libavformat reads. Each is passed on as its last byte comes.

use std::io::{self, BufRead, BufReader, Cursor, Read, Seek, SeekFrom};

use acms_mpeg1::Error;
use acms_mpeg1::limits::PICTURE_BYTES;

const START: u8 = 0xd8;
const END: u8 = 0xd9;
const SCAN: u8 = 0xda;

pub type Answer = Box<dyn Read + Send>;
/// Asks a camera for its next picture, once that is due.
pub type Asker = Box<dyn FnMut() -> io::Result<Answer> + Send>;

pub struct Jpegs {
    from: BufReader<Answer>,
    /// Asks for the next picture. It is used if an answer has held only one.
    ask_again: Option<Asker>,
    in_answer: usize,
    /// The bytes of the current picture, once its start marker has been met.
    picture: Vec<u8>,
    has_scan: bool,
    part: Cursor<Vec<u8>>,
}

/// Where the first JPEG starts, if only text comes before it.
pub fn first_jpeg(head: &[u8]) -> Option<usize> {
    let at = head.iter().position(|byte| !byte.is_ascii() || *byte == 0)?;
    head[at..].starts_with(&[0xff, START, 0xff]).then_some(at)
}

impl Jpegs {
    pub fn new(from: Answer, ask_again: Option<Asker>) -> Self {
        let (in_answer, picture, has_scan, part) = Default::default();
        Self { from: BufReader::new(from), ask_again, in_answer, picture, has_scan, part }
    }

    /// Reads the answer's next JPEG. It goes from marker to marker (ITU-T T.81, B.1.1), so that a thumbnail's
    /// markers are passed over.
    fn next_in_answer(&mut self) -> io::Result<Option<Vec<u8>>> {
        let mut from = (&mut self.from).take(PICTURE_BYTES as u64);
        loop {
            match self.picture.is_empty() {
                true => from.skip_until(0xff)?,
                false => from.read_until(0xff, &mut self.picture)?,
            };
            let code = match from.fill_buf()?.first().copied() {
                None if from.limit() == 0 => {
                    let error = Error::OverLimit { what: "a coded picture", limit: PICTURE_BYTES };
                    return Err(io::Error::other(error));
                }
                None => END,
                Some(START) => START,
                Some(code) if code == 0xff || self.picture.is_empty() => continue,
                Some(code) => code,
            };
            let is_over = from.read(&mut [0])? == 0;
            if let START | END = code {
                // Some cameras leave the end marker out.
                let next = if code == START { vec![0xff, START] } else { Vec::new() };
                let picture = [std::mem::replace(&mut self.picture, next), vec![END]].concat();
                match std::mem::take(&mut self.has_scan) {
                    true if !is_over || self.in_answer == 0 => return Ok(Some(picture)),
                    _ if is_over => return Ok(None),
                    _ => continue,
                }
            }
            self.picture.push(code);
            self.has_scan |= code == SCAN;
            if !matches!(code, 0x00 | 0x01 | 0xd0..=0xd7) {
                let mut length = [0; 2];
                from.read_exact(&mut length)?;
                self.picture.extend(length);
                let rest = u16::from_be_bytes(length).saturating_sub(2);
                (&mut from).take(rest.into()).read_to_end(&mut self.picture)?;
            }
        }
    }

    fn next(&mut self) -> io::Result<Option<Vec<u8>>> {
        loop {
            match (self.next_in_answer()?, &mut self.ask_again) {
                (None, Some(ask)) if self.in_answer == 1 => {
                    (self.from, self.in_answer) = (BufReader::new(ask()?), 0)
                }
                (picture, _) => return Ok(picture.inspect(|_| self.in_answer += 1)),
            }
        }
    }
}

impl Read for Jpegs {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.part.fill_buf()?.is_empty()
            && let Some(picture) = self.next()?
        {
            let header = format!(
                "--\r\nContent-Type: image/jpeg\r\nContent-Length: {}\r\n\r\n",
                picture.len()
            );
            self.part = Cursor::new([header.into_bytes(), picture].concat());
        }
        self.part.read(buffer)
    }
}

impl Seek for Jpegs {
    fn seek(&mut self, _: SeekFrom) -> io::Result<u64> {
        Err(io::ErrorKind::NotSeekable.into())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A JPEG with a thumbnail, a stuffed byte and a restart marker.
    const PICTURE: &[u8] =
        b"\xff\xd8\xff\xe1\0\x06\xff\xd8\xff\xd9\xff\xda\0\x02a\xff\0b\xff\xd0c\xff\xd9";

    fn pictures(bytes: Vec<u8>, ask_again: Option<Asker>) -> Vec<Vec<u8>> {
        let mut jpegs = Jpegs::new(Box::new(Cursor::new(bytes)), ask_again);
        std::iter::from_fn(|| jpegs.next().ok().flatten()).take(5).collect()
    }

    #[test]
    fn pictures_are_found_whatever_is_between_them_and_one_that_is_cut_is_left_out() {
        let endless = &PICTURE[..PICTURE.len() - 2];
        let stream = [b"\r\n--a\n\n", PICTURE, endless, PICTURE, b"\xff\xffjunk", PICTURE, endless];
        assert_eq!(pictures(stream.concat(), None), [PICTURE; 4]);
    }

    #[test]
    fn only_a_camera_that_gives_one_picture_is_asked_again() {
        let again = || Some(Box::new(|| Ok(Box::new(PICTURE) as Answer)) as Asker);
        assert_eq!([1, 2].map(|count| pictures(PICTURE.repeat(count), again()).len()), [5, 2]);
    }
}
