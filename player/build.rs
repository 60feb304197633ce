//! Gives FFmpeg's libraries our definition of one of their functions: see `source/ffmpeg/tls.rs`.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    if std::env::var_os("CARGO_FEATURE_FFMPEG").is_some() {
        println!("cargo::rustc-link-arg=-Wl,--export-dynamic-symbol=av_opt_set_defaults");
    }
}
