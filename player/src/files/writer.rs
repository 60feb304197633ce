//! Files that are written. None is an input, another output or a file of another kind, and none is
//! touched until there is something to write to it.

use std::fs::{self, File, Metadata};
use std::io::{self, Seek, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::{FileExt, FileTypeExt, MetadataExt};
use std::path::{Path, PathBuf};

use acms_cli::text::{STANDARD_OUTPUT, named};

use super::kind::FileKind;
use super::paths::{is_standard, open_input, shown};

/// Makes sure that each path can be written, and is neither one of `inputs` nor another of them.
pub fn open_all<const N: usize>(
    inputs: &[PathBuf],
    paths: [(Option<&Path>, FileKind); N],
) -> io::Result<[Option<Output>; N]> {
    let (mut claims, mut outputs) = (Claims::of_inputs(inputs), [const { None }; N]);
    for (output, (path, kind)) in outputs.iter_mut().zip(paths) {
        *output = path.map(|path| claims.open(path, kind)).transpose()?;
    }
    Ok(outputs)
}

/// The files that are in use.
struct Claims {
    files: Vec<((u64, u64), &'static str)>,
    standard_output: bool,
    /// Files created only to check that they can be. They are removed again, so that no exit leaves them
    /// empty.
    trials: Vec<PathBuf>,
}

impl Claims {
    fn of_inputs(paths: &[PathBuf]) -> Self {
        let metadata = |path: &PathBuf| {
            if is_standard(path) { open_input(path)?.metadata() } else { fs::metadata(path) }
        };
        let files = paths
            .iter()
            .filter_map(|path| Some((identity(&metadata(path).ok()?)?, "an input")))
            .collect();
        Self { files, standard_output: false, trials: Vec::new() }
    }

    fn open(&mut self, path: &Path, kind: FileKind) -> io::Result<Output> {
        let standard = is_standard(path);
        let name = if standard { STANDARD_OUTPUT.into() } else { shown(path) };
        let refusal = |what: &str| {
            io::Error::other(format!("{name}: this is also {what}, so it is not written"))
        };
        if let Some(what) =
            fs::metadata(path).ok().filter(|_| !standard).and_then(|found| self.use_of(&found))
        {
            return Err(refusal(what));
        }
        let is_new = !standard && fs::symlink_metadata(path).is_err();
        let file = match standard {
            true if std::mem::replace(&mut self.standard_output, true) => {
                return Err(refusal("another output"));
            }
            true => io::stdout().as_fd().try_clone_to_owned().map(File::from),
            false => File::options().write(true).create(true).truncate(false).open(path),
        };
        let (metadata, file) = file
            .and_then(|file| Ok((file.metadata()?, file)))
            .map_err(|error| named(&name, &error))?;
        self.trials.extend(is_new.then(|| path.to_owned()));
        if let Some(what) = self.use_of(&metadata) {
            return Err(refusal(what));
        }
        self.files.extend(identity(&metadata).map(|file| (file, "another output")));
        let is_own_file = metadata.is_file() && !standard;
        let holds_data = is_own_file || metadata.file_type().is_block_device();
        if holds_data && !is_new {
            let verdict = File::open(path).and_then(|found| kind.may_replace(found));
            if !(verdict.map_err(|error| named(&name, &error))? && is_own_file) {
                return Err(io::Error::other(format!(
                    "{name}: it exists and is not {}, so it is not written over; give another name",
                    kind.name
                )));
            }
        }
        let before_writing = match is_own_file {
            true if is_new => Preparation::Create(path.into()),
            true => Preparation::Empty,
            false => Preparation::None,
        };
        Ok(Output { file, path: path.into(), name, is_own_file, before_writing })
    }

    fn use_of(&self, metadata: &Metadata) -> Option<&'static str> {
        self.files.iter().find(|(file, _)| Some(*file) == identity(metadata)).map(|&(_, what)| what)
    }
}

impl Drop for Claims {
    fn drop(&mut self) {
        self.trials.iter().for_each(|path| _ = fs::remove_file(path));
    }
}

/// A regular file's device and inode. Devices such as `/dev/null` have none, so they may be used any number
/// of times.
fn identity(metadata: &Metadata) -> Option<(u64, u64)> {
    metadata.is_file().then(|| (metadata.dev(), metadata.ino()))
}

fn is_full(error: &io::Error) -> bool {
    matches!(error.kind(), io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded)
}

/// A file whose errors carry its name.
pub struct Output {
    file: File,
    path: PathBuf,
    name: String,
    /// The output is a regular file: not a pipe or a device, nor standard output, which may be appending to
    /// anything.
    is_own_file: bool,
    before_writing: Preparation,
}

#[derive(Default)]
enum Preparation {
    #[default]
    None,
    Empty,
    Create(PathBuf),
}

impl Output {
    /// The output's name in messages.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Whether `replace` can be called again and again.
    pub fn is_replaceable(&self) -> bool {
        self.is_own_file
    }

    /// Replaces the file's contents atomically, so that no reader finds a part. If no other file can be
    /// created in its folder, it is written in place.
    pub fn replace(&mut self, bytes: &[u8]) -> io::Result<()> {
        let real = self.path.canonicalize().unwrap_or(self.path.clone());
        let draft = real.with_added_extension(format!("{}.part", std::process::id()));
        let mut file = match File::create_new(&draft) {
            Ok(file) => file,
            Err(error) if is_full(&error) => return Err(named(&self.name, &error)),
            Err(_) => {
                let rewound = self.file.set_len(0).and_then(|()| self.file.rewind());
                rewound.map_err(|error| named(&self.name, &error))?;
                return self.write_all(bytes);
            }
        };
        let written = file
            .set_permissions(self.file.metadata()?.permissions())
            .and_then(|()| file.write_all(bytes))
            .and_then(|()| fs::rename(&draft, real));
        written
            .inspect_err(|_| _ = fs::remove_file(&draft))
            .map_err(|error| named(&self.name, &error))?;
        (self.file, self.before_writing) = (file, Preparation::None);
        Ok(())
    }

    /// Appends all of `bytes` or, to a file whose disk fills, none of them.
    pub fn append(&mut self, bytes: &[u8]) -> io::Result<()> {
        let length = self.file.stream_position().ok().filter(|_| self.is_own_file);
        self.write_all(bytes).inspect_err(|_| _ = length.map(|length| self.file.set_len(length)))
    }

    /// Writes over the start of the file, if all of that is ours.
    pub fn patch(&self, bytes: &[u8]) -> io::Result<()> {
        if self.is_own_file {
            self.file.write_all_at(bytes, 0).map_err(|error| named(&self.name, &error))
        } else {
            Ok(())
        }
    }
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let prepared = match std::mem::take(&mut self.before_writing) {
            Preparation::None => Ok(()),
            Preparation::Empty => self.file.set_len(0),
            Preparation::Create(path) => File::create(path).map(|file| self.file = file),
        };
        prepared.and_then(|()| self.file.write(bytes)).map_err(|error| named(&self.name, &error))
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
