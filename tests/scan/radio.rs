//! An rtl_tcp server on loopback that plays the same air over and over.

use std::io::Write;
use std::net::TcpListener;
use std::thread;
use std::time::Duration;

/// 20 ms of samples.
const PIECE_BYTES: usize = 10_000;

pub struct Radio {
    /// The value of `--device`.
    pub device: String,
}

impl Radio {
    /// The options with which the air is made and received.
    pub const TUNING: &str = "--rate 250k --center 868.95M";

    /// Serves one client, at about the speed of a dongle.
    pub fn playing(samples: Vec<u8>) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let device = format!("rtl_tcp://{}", listener.local_addr().unwrap());
        thread::spawn(move || {
            let (mut socket, _) = listener.accept()?;
            socket.write_all(b"RTL0\0\0\0\x05\0\0\0\x1D")?;
            samples.chunks(PIECE_BYTES).cycle().try_for_each(|piece| {
                thread::sleep(Duration::from_millis(20));
                socket.write_all(piece)
            })
        });
        Self { device }
    }
}
