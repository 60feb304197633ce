//! Memory that the window system reads pictures from.

use std::fs::File;
use std::io;

use memmap2::MmapMut;
use nix::sys::memfd::{MFdFlags, memfd_create};

/// The file is for the server. The memory starts as zeros.
#[allow(unsafe_code)]
pub(super) fn shared_memory(bytes: usize) -> io::Result<(File, MmapMut)> {
    let file = File::from(memfd_create("acms-play", MFdFlags::MFD_CLOEXEC)?);
    file.set_len(bytes as u64)?;
    // SAFETY: the file has no name, and the server, which alone shares it, only reads it.
    let memory = unsafe { MmapMut::map_mut(&file) }?;
    Ok((file, memory))
}
