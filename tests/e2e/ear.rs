//! A PulseAudio null sink that is recorded while the screen is watched.

use std::io::Read;
use std::process::Stdio;
use std::sync::{Arc, Mutex};
use std::time::Instant;

use acms_lab::Process;
use nix::sys::signal::Signal;

use crate::rig::{Rig, sleep, until};
use crate::window::Desk;

const RATE: usize = 48_000;
/// Five milliseconds.
const BLOCK: usize = RATE / 200;
/// The beeps of second 0, 1, 2... fall on I pictures, which overload drops last.
pub const BEEP_CLIP: &str = "-g 25 -bf 0";

pub struct Ear {
    /// When each block was played, and its peak.
    pub blocks: Arc<Mutex<Vec<(Instant, f64)>>>,
    _recorder: Process,
    pub server: Process,
}

impl Ear {
    pub fn start(desk: &Desk) -> Self {
        Self::lead_alsa_to_server(&desk.rig);
        Self::start_server(&desk.rig, &format!("rate={RATE}"))
    }

    pub fn lead_alsa_to_server(rig: &Rig) {
        let socket = rig.path("pulse.sock");
        let device = format!("pcm.default {{ type pulse server \"unix:{}\" }}\n", socket.display());
        std::fs::write(rig.path("alsa.conf"), device).unwrap();
    }

    /// With a sink of this `format`.
    pub fn start_server(rig: &Rig, format: &str) -> Self {
        let socket = rig.path("pulse.sock");
        // A server that was killed leaves it behind.
        let _ = std::fs::remove_file(&socket);
        let socket = socket.display();
        let script = format!(
            "load-module module-null-sink sink_name=null {format}\nload-module module-native-protocol-unix auth-anonymous=1 socket={socket}\n"
        );
        std::fs::write(rig.path("pulse.pa"), script).unwrap();
        let mut server = rig.command(
            "pulseaudio -n -F pulse.pa --exit-idle-time=-1 --use-pid-file=no --realtime=no",
        );
        let server = Process::start_on(
            None,
            server.env("XDG_RUNTIME_DIR", rig.path("")).stderr(Stdio::null()),
        )
        .unwrap();
        let ask = format!("pactl -s unix:{socket} get-source-mute null.monitor");
        until("PulseAudio", || (rig.run(&ask).code == 0).then_some(()));
        let mut recorder = rig.command(&format!("parec -s unix:{socket} -d null.monitor --raw --channels=1 --format=s16le --rate={RATE} --latency-msec=5"));
        let mut recorder =
            Process::start_on(None, recorder.stdout(Stdio::piped()).stderr(Stdio::null())).unwrap();
        let (mut samples, blocks) =
            (recorder.child.stdout.take().unwrap(), Arc::new(Mutex::new(Vec::new())));
        let heard = Arc::clone(&blocks);
        std::thread::spawn(move || {
            let mut block = [[0; 2]; BLOCK];
            while samples.read_exact(block.as_flattened_mut()).is_ok() {
                let peak = block
                    .iter()
                    .map(|&sample| i16::from_le_bytes(sample).unsigned_abs())
                    .max()
                    .unwrap();
                heard.lock().unwrap().push((Instant::now(), f64::from(peak) / 32768.0));
            }
        });
        until("the recording", || (blocks.lock().unwrap().len() > 20).then_some(()));
        Self { blocks, _recorder: recorder, server }
    }

    pub fn kill(mut self) {
        self.server.signal(Signal::SIGKILL);
    }

    /// The peak over a little more than a second, once earlier sound has died away.
    pub fn loudness(&self) -> f64 {
        sleep(0.5);
        let start = Instant::now();
        sleep(1.2);
        self.blocks
            .lock()
            .unwrap()
            .iter()
            .filter(|block| block.0 > start)
            .fold(0.0, |peak, block| block.1.max(peak))
    }

    /// How much later than its picture each of the next beeps is heard, in milliseconds.
    pub fn offsets(&self, desk: &Desk, count: usize) -> Vec<f64> {
        let (mut flashes, mut last) = (Vec::new(), desk.number());
        while flashes.len() < count {
            let is_flash = |number: &usize| {
                last.replace(*number) != Some(*number) && number.is_multiple_of(25)
            };
            flashes.push({
                let mut is_flash = is_flash;
                until("a flash", || desk.number().filter(&mut is_flash).map(|_| Instant::now()))
            });
        }
        sleep(0.3);
        flashes.into_iter().map(|flash| self.offset(flash)).collect()
    }

    /// How much later than `flash` the nearest beep began, in milliseconds.
    pub fn offset(&self, flash: Instant) -> f64 {
        let blocks = self.blocks.lock().unwrap();
        let onsets = blocks.windows(2).filter(|pair| pair[0].1 < 0.2 && pair[1].1 >= 0.2);
        let offset =
            |beep: Instant| 1e3 * ((beep - flash).as_secs_f64() - (flash - beep).as_secs_f64());
        onsets.map(|pair| offset(pair[1].0)).min_by(|a, b| a.abs().total_cmp(&b.abs())).unwrap()
    }

    /// By the median of three, since the recording and the watching are themselves scheduled.
    #[track_caller]
    pub fn assert_in_step(&self, desk: &Desk, when: &str) {
        let mut offsets = self.offsets(desk, 3);
        println!("{when}: sound is {offsets:.0?} ms after the picture");
        offsets.sort_by(f64::total_cmp);
        assert!(offsets[1].abs() <= 40.0, "{when}: {offsets:?}");
    }
}
