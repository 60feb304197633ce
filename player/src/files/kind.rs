//! The kinds of file that are written, and how an existing file shows that it is one.

use std::io::{self, Read};

/// How many bytes of a file are read to tell its kind.
const HEAD: u64 = 64 << 10;

/// An output replaces only an empty file, or one of its own kind.
#[derive(Debug, Clone, Copy)]
pub struct FileKind {
    /// The kind's name, with its article.
    pub name: &'static str,
    pub signature: Signature,
}

/// How every file of a kind starts.
#[derive(Debug, Clone, Copy)]
pub enum Signature {
    /// The file starts with this text, however it is spaced.
    Text(&'static str),
    Bytes(&'static [u8]),
    /// The file starts with a RIFF header of this form type.
    Riff(&'static [u8; 4]),
}

impl FileKind {
    /// Whether nothing of another kind is lost if this file is written over. A power cut may have left
    /// only the start of one, or zeros.
    pub(super) fn may_replace(self, file: impl Read) -> io::Result<bool> {
        let mut head = Vec::new();
        let is_whole = (file.take(HEAD).read_to_end(&mut head)? as u64) < HEAD;
        let squeezed = |bytes: &[u8]| -> Vec<u8> {
            bytes.iter().copied().filter(|&byte| byte != 0 && !byte.is_ascii_whitespace()).collect()
        };
        let found = squeezed(&head);
        Ok(match self.signature {
            _ if is_whole && found.is_empty() => true,
            Signature::Text(text) => {
                let wanted = squeezed(text.as_bytes());
                found.starts_with(&wanted) || (is_whole && wanted.starts_with(&found))
            }
            Signature::Bytes(bytes) => head.starts_with(bytes),
            Signature::Riff(form) => head.starts_with(b"RIFF") && head.get(8..12) == Some(form),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_a_power_cut_leaves_may_be_replaced_and_a_disc_image_may_not() {
        let kind = FileKind { name: "", signature: Signature::Text("{\"version\": 1,") };
        let image = [&[0; HEAD as usize][..], b"CD001"].concat();
        let files: [&[u8]; 6] =
            [b"{\n  \"version\": 1,\n}", b"{\"ver", &[0; 900], b"\n", b"{\"name\": 1}", &image];
        let verdicts = files.map(|file| kind.may_replace(file).unwrap());
        assert_eq!(verdicts, [true, true, true, true, false, false]);
    }
}
