//! Senders and servers on loopback.

use std::io::{self, BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream, UdpSocket};
use std::path::PathBuf;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, Mutex};
use std::time::Instant;

use acms_lab::Process;

use crate::rig::{Rig, sleep, until};

/// A port that was free just now, for TCP and for UDP.
pub fn free_port() -> u16 {
    static GIVEN: Mutex<Vec<u16>> = Mutex::new(Vec::new());
    let mut given = GIVEN.lock().unwrap();
    // The port is below those that the kernel hands out, and even, as RTP wants.
    let start = 10_000 + std::process::id() as u16 % 5000 * 2;
    let is_free = |&port: &u16| {
        let address = ("127.0.0.1", port);
        !given.contains(&port)
            && TcpListener::bind(address).is_ok()
            && UdpSocket::bind(address).is_ok()
    };
    let port = (start..).step_by(2).find(is_free).unwrap();
    given.push(port);
    port
}

pub fn await_port(port: u16) {
    until("a server", || TcpStream::connect(("127.0.0.1", port)).ok());
}

/// Sends a file in real time, again and again.
pub fn ffmpeg_sender(rig: &Rig, name: &str, output: &str) -> Process {
    let line = format!("ffmpeg -nostdin -v fatal -re -stream_loop -1 -i {name} -c copy {output}");
    Process::start_logged(None, &mut rig.command(&line)).unwrap()
}

/// Puts TLS before a server. Its certificate is its own, for `localhost`, in `cert.pem`.
pub fn tls_before(rig: &Rig, server: u16) -> (Process, u16) {
    if !rig.path("cert.pem").exists() {
        let made =
            "-newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -keyout key.pem -out cert.pem";
        assert_eq!(rig.run(&format!("openssl req -x509 {made} -subj /CN=localhost")).code, 0);
    }
    let port = free_port();
    let options = "bind=127.0.0.1,reuseaddr,fork,cert=cert.pem,key=key.pem,verify=0";
    let line = format!("socat OPENSSL-LISTEN:{port},{options} TCP:127.0.0.1:{server}");
    let proxy = Process::start_logged(None, &mut rig.command(&line)).unwrap();
    await_port(port);
    (proxy, port)
}

/// A transport stream of numbered pictures, as a camera sends it.
#[derive(Clone)]
pub struct Camera {
    pictures: Arc<Vec<Vec<u8>>>,
    /// When the camera takes picture 0. It takes 25 a second, whether or not anybody listens.
    pub start: Instant,
    /// The speed of the camera's clock.
    pub speed: f64,
    /// While this is set, the camera's pictures are held back.
    pub is_stalled: Arc<AtomicBool>,
}

impl Camera {
    pub fn new(rig: &Rig, options: &str) -> Self {
        let muxing = "-muxdelay 0 -muxpreload 0 -pes_payload_size 0 -f mpegts";
        rig.clip("camera.ts", &format!("-t 60 -g 10 -bf 0 {options} {muxing}"));
        let mut pictures = vec![Vec::new()];
        let mut has_begun = false;
        for packet in rig.read("camera.ts").chunks(188) {
            if packet[1..3] == [0x41, 0] && std::mem::replace(&mut has_begun, true) {
                pictures.push(Vec::new());
            }
            pictures.last_mut().unwrap().extend(packet);
        }
        Self {
            pictures: pictures.into(),
            start: Instant::now(),
            speed: 1.0,
            is_stalled: Arc::default(),
        }
    }

    /// The latency in seconds, if the picture of this number is on screen now.
    pub fn lag(&self, number: usize) -> f64 {
        self.start.elapsed().as_secs_f64() * self.speed - number as f64 / 25.0
    }

    /// Serves the stream over TCP. It starts anew for each client.
    pub fn serve_from_the_start(self) -> Server {
        Server::start(free_port(), move |client| {
            Self { start: Instant::now(), ..self.clone() }.send(|bytes| client.write_all(bytes))
        })
    }

    pub fn send(&self, mut write: impl FnMut(&[u8]) -> io::Result<()>) -> io::Result<()> {
        for (number, picture) in
            self.pictures.iter().enumerate().skip((self.lag(0) * 25.0) as usize)
        {
            while self.lag(number) < 0.0 || self.is_stalled.load(SeqCst) {
                sleep(0.004);
            }
            write(picture)?;
        }
        Ok(())
    }
}

/// The lines of a request in HTTP or RTSP. There are none once the client has gone.
pub fn request(client: &TcpStream) -> Vec<String> {
    let lines = BufReader::with_capacity(1, client).lines().map_while(Result::ok);
    lines.take_while(|line| !line.is_empty()).collect()
}

/// Answers each connection on a thread of its own, until it is dropped.
pub struct Server {
    pub port: u16,
    is_stopped: Arc<AtomicBool>,
}

impl Server {
    pub fn start(
        port: u16,
        answer: impl Fn(&mut TcpStream) -> io::Result<()> + Send + Sync + 'static,
    ) -> Self {
        let listener = TcpListener::bind(("127.0.0.1", port)).unwrap();
        listener.set_nonblocking(true).unwrap();
        let (is_stopped, answer) = (Arc::<AtomicBool>::default(), Arc::new(answer));
        let server = Self { port, is_stopped: is_stopped.clone() };
        std::thread::spawn(move || {
            let mut clients = Vec::new();
            while !is_stopped.load(SeqCst) {
                let Ok((mut client, _)) = listener.accept() else {
                    sleep(0.005);
                    continue;
                };
                clients.push(client.try_clone().unwrap());
                let answer = answer.clone();
                std::thread::spawn(move || {
                    let _ = client.set_nodelay(true).and_then(|()| answer(&mut client));
                    client.shutdown(std::net::Shutdown::Both)
                });
            }
            clients.iter().for_each(|client| _ = client.shutdown(std::net::Shutdown::Both));
        });
        server
    }

    /// HTTP: a folder's files with ranges, a camera as `/live`, `/silent` and `/broken`.
    pub fn http(port: u16, folder: PathBuf, camera: Option<Camera>) -> Self {
        Self::start(port, move |client| {
            let request = request(client);
            let path =
                request.first().and_then(|line| line.split([' ', '?']).nth(1)).unwrap_or("/");
            let range = request.iter().find_map(|line| line.strip_prefix("Range: bytes="));
            let from = range.map_or(0, |range| range.split('-').next().unwrap().parse().unwrap());
            match (path, std::fs::read(folder.join(&path[1..])), &camera) {
                ("/silent", ..) => io::copy(client, &mut io::sink()).map(drop),
                ("/broken", ..) => client.write_all(b"HTTP/1.0 500 Broken\r\n\r\n"),
                ("/live", _, Some(camera)) => {
                    client.write_all(b"HTTP/1.0 200 OK\r\n\r\n")?;
                    camera.send(|bytes| client.write_all(bytes))
                }
                (_, Ok(file), _) => {
                    let (rest, length) = (&file[file.len().min(from)..], file.len());
                    let range = format!("Content-Range: bytes {from}-{}/{length}", length - 1);
                    let size = format!("Content-Length: {}\r\nConnection: close", rest.len());
                    write!(client, "HTTP/1.1 206 Partial\r\n{range}\r\n{size}\r\n\r\n")?;
                    client.write_all(rest)
                }
                _ => client.write_all(b"HTTP/1.0 404 Not Found\r\n\r\n"),
            }
        })
    }

    /// Gives each request in HTTP or RTSP the status and the headers that `answer` makes of it.
    pub fn answering(answer: impl Fn(&[String]) -> String + Send + Sync + 'static) -> Self {
        Self::start(free_port(), move |client| {
            while let lines @ [first, ..] = &request(client)[..] {
                let protocol = first.rsplit(' ').next().unwrap();
                let sequence = lines.iter().filter(|line| line.starts_with("CSeq"));
                let sequence: String = sequence.map(|line| format!("{line}\r\n")).collect();
                let reply = format!("{protocol} {}\r\n{sequence}\r\n", answer(lines));
                client.write_all(reply.as_bytes())?;
            }
            Ok(())
        })
    }

    pub fn url(&self, path: &str) -> String {
        format!("http://127.0.0.1:{}/{path}", self.port)
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.is_stopped.store(true, SeqCst);
    }
}
