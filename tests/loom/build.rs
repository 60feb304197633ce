//! Copies the sources under test, with loom's primitives in place of the real ones.

use std::path::Path;
use std::{env, fs};

const SOURCES: [&str; 6] = [
    "player/src/channel/clock.rs",
    "player/src/channel/frame_queue.rs",
    "player/src/channel/watch.rs",
    "player/src/playback/clock.rs",
    "player/src/playback/speed.rs",
    "scheduler/src/pool.rs",
];

fn main() -> std::io::Result<()> {
    for source in SOURCES {
        println!("cargo::rerun-if-changed=../../{source}");
        let text = fs::read_to_string(Path::new("../..").join(source))?;
        let code = text.split("#[cfg(test)]\nmod tests").next().unwrap_or_default();
        let code = code
            .replace("//!", "//")
            .replace("#![", "// ")
            .replace("use rtrb::", "use crate::ring::");
        let code = code
            .replace("std::sync::", "crate::sync::")
            .replace("std::thread::", "crate::thread::");
        let name = source.replace("/src", "").replace('/', "-");
        fs::write(Path::new(&env::var_os("OUT_DIR").unwrap_or_default()).join(name), code)?;
    }
    Ok(())
}
