//! An RTSP camera with faults.

use std::io::{self, Write};
use std::net::{TcpStream, UdpSocket};

use crate::feeds::H264;
use crate::rig::{Rig, sleep};
use crate::servers::{Server, free_port, request};

#[derive(Clone, Default)]
pub struct RtspCamera {
    /// The NAL units of each picture.
    pub pictures: Vec<Vec<Vec<u8>>>,
    /// The time from one picture to the next, in seconds.
    pub period: f64,
    pub promises_sound: bool,
    pub answers_tcp_as_udp: bool,
}

impl RtspCamera {
    pub fn new(rig: &Rig, options: &str) -> Self {
        rig.clip("camera.h264", &format!("{H264} -bf 0 -an {options} -f h264"));
        let stream = rig.read("camera.h264");
        let starts = (0..stream.len()).filter(|&at| stream[at..].starts_with(&[0, 0, 1]));
        let (starts, mut pictures) =
            (Vec::from_iter(starts.chain([stream.len()])), vec![Vec::new()]);
        for unit in starts.windows(2).map(|pair| &stream[pair[0] + 3..pair[1]]) {
            pictures.last_mut().unwrap().push(unit.strip_suffix(&[0]).unwrap_or(unit).to_vec());
            pictures.extend(matches!(unit[0] & 31, 1 | 5).then(Vec::new));
        }
        Self { pictures, period: 0.04, ..Self::default() }
    }

    /// Serves each client all the pictures, and then silence.
    pub fn serve(self) -> Server {
        Server::start(free_port(), move |client| {
            let mut udp_port = None::<u16>;
            while let lines @ [first, ..] = &request(client)[..] {
                let header =
                    |name| lines.iter().find(|line| line.starts_with(name)).map_or("", |it| it);
                let mut answer = String::from("Session: 1\r\n\r\n");
                if first.starts_with("DESCRIBE") {
                    let mut body = String::from(
                        "v=0\r\nm=video 0 RTP/AVP 96\r\na=rtpmap:96 H264/90000\r\na=control:v\r\n",
                    );
                    body.extend(
                        self.promises_sound.then_some("m=audio 0 RTP/AVP 8\r\na=control:a\r\n"),
                    );
                    answer = format!("Content-Length: {}\r\n\r\n{body}", body.len());
                } else if first.starts_with("SETUP") {
                    let (_, ports) = header("Transport").split_once("client_port=").unzip();
                    udp_port =
                        udp_port.or(ports.and_then(|ports| ports.split('-').next()?.parse().ok()));
                    let lost = if self.answers_tcp_as_udp { "/TCP" } else { "none" };
                    answer = format!("{}\r\n{answer}", header("Transport").replace(lost, ""));
                }
                write!(client, "RTSP/1.0 200 OK\r\n{}\r\n{answer}", header("CSeq"))?;
                if first.starts_with("PLAY") {
                    self.send(client, udp_port)?;
                }
            }
            Ok(())
        })
    }

    /// Sends the pictures over RTP. Each NAL unit is one packet, or fragments as in RFC 6184.
    fn send(&self, client: &mut TcpStream, udp_port: Option<u16>) -> io::Result<()> {
        let (socket, mut sequence) = (UdpSocket::bind("127.0.0.1:0")?, 0u16);
        for (number, units) in self.pictures.iter().enumerate() {
            let stamp = (number as f64 * self.period * 9e4) as u32;
            for (unit, parts) in units.iter().map(|unit| (unit, unit[1..].chunks(1400))) {
                let last = parts.len() - 1;
                for (at, part) in parts.enumerate() {
                    let flags = u8::from(at == 0) << 7 | u8::from(at == last) << 6;
                    let fragment = [unit[0] & 0xe0 | 28, flags | unit[0] & 31];
                    let head = if last == 0 { &unit[..1] } else { &fragment };
                    sequence += 1;
                    let packet = [
                        &[0x80, 96][..],
                        &sequence.to_be_bytes(),
                        &stamp.to_be_bytes(),
                        b"ssrc",
                        head,
                        part,
                    ]
                    .concat();
                    match udp_port {
                        Some(port) => drop(socket.send_to(&packet, ("127.0.0.1", port))?),
                        None => client.write_all(
                            &[b"$\0", &(packet.len() as u16).to_be_bytes()[..], &packet].concat(),
                        )?,
                    }
                }
            }
            sleep(self.period);
        }
        Ok(())
    }
}
