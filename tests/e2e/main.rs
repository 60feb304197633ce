//! The binaries, used as people use them. These tests leave wide margins, and run one at a time but for
//! some that mostly wait.
//!
//! Those that need root and real-time priority are marked `ignore`. `make test` runs them where it can.

#[cfg(feature = "ffmpeg")]
mod alarms;
#[cfg(feature = "ffmpeg")]
mod beside_files;
mod broadcast;
#[cfg(feature = "ffmpeg")]
mod cameras;
#[cfg(feature = "ffmpeg")]
mod causes;
#[cfg(feature = "ffmpeg")]
mod channels;
mod controls;
mod daemon;
mod device;
mod ear;
#[cfg(feature = "ffmpeg")]
mod feeds;
#[cfg(feature = "ffmpeg")]
mod feeds_outages;
mod files;
mod flags;
#[cfg(feature = "ffmpeg")]
mod guides;
mod help;
mod lab;
#[cfg(feature = "ffmpeg")]
mod ladder;
mod limits;
mod lists;
#[cfg(feature = "ffmpeg")]
mod modern;
mod monitoring;
#[allow(dead_code)] // The decoder's own tests use the rest.
#[path = "../../mpeg1/tests/common/mpeg2.rs"]
mod mpeg2;
mod outputs;
mod overload;
mod released;
mod rig;
mod rtkit;
#[cfg(feature = "ffmpeg")]
mod rtsp;
mod screens;
#[cfg(feature = "ffmpeg")]
mod servers;
mod signals;
mod signs;
mod snapshots;
mod sound_server;
#[cfg(feature = "ffmpeg")]
mod stills;
#[cfg(feature = "ffmpeg")]
mod subtitles;
mod sync;
mod terminal;
mod threads;
mod tiles;
#[cfg(feature = "ffmpeg")]
mod timestamps;
mod turn;
#[cfg(feature = "ffmpeg")]
mod urls;
#[cfg(feature = "ffmpeg")]
mod wall_file;
mod wall_output;
mod wall_socket;
mod wayland;
mod window;
mod words;
#[allow(dead_code)]
#[path = "../../mpeg1/tests/common/writer.rs"]
mod writer;
