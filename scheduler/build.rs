//! Compiles the BPF scheduler, if its feature is on.

use std::env;
use std::process::Command;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed=bpf");
    println!("cargo::rerun-if-env-changed=CLANG");
    if env::var_os("CARGO_FEATURE_BACKEND_SCHED_EXT").is_none() {
        return Ok(());
    }
    let clang = env::var("CLANG").unwrap_or("clang".into());
    let status = Command::new(&clang)
        .args([
            "-target",
            "bpf",
            "-mcpu=v3",
            "-O2",
            "-g",
            "-Wall",
            "-Werror",
            "-fdebug-compilation-dir=.",
        ])
        // Debian keeps <asm/types.h> in a directory for each architecture.
        .arg(format!("-idirafter/usr/include/{}-linux-gnu", env::var("CARGO_CFG_TARGET_ARCH")?))
        .args(["-c", "bpf/acms.bpf.c", "-o", &format!("{}/acms.bpf.o", env::var("OUT_DIR")?)])
        .status()
        .map_err(|error| {
            format!("backend-sched-ext needs clang and libbpf-dev; {clang}: {error}")
        })?;
    if status.success() {
        Ok(())
    } else {
        Err("bpf/acms.bpf.c did not compile; is libbpf-dev installed?".into())
    }
}
