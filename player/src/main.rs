//! `acms-play`: a video player that stays smooth on a busy machine.

fn main() {
    #[allow(unsafe_code)]
    // SAFETY: this is the only thread so far.
    unsafe {
        acms_play::prepare_environment();
    }
    acms_play::run_and_exit()
}
