//! Arbitrary bytes from sticks and from other programs.

use wmbus_telegram::oms::sticks::Protocol;
use wmbus_telegram::{Pasted, Reception, Reported};

use super::{check, decoder};
use crate::input::messages::next_message;
use crate::input::stick::{Inbox, Model, Sent};

/// A serial line, which gives the same messages however it is split. The first byte chooses the stick.
pub fn sticks(data: &[u8]) {
    let Some((choice, stream)) = data.split_first() else { return };
    let messages = |piece_bytes| {
        let model = Model::ALL[usize::from(*choice) % Model::ALL.len()];
        let (mut inbox, mut messages) = (Inbox { model, bytes: Vec::new() }, Vec::new());
        for piece in stream.chunks(piece_bytes) {
            inbox.bytes.extend(piece);
            messages.extend(std::iter::from_fn(|| inbox.next(false)));
            assert!(inbox.bytes.len() <= 1024, "noise is kept");
        }
        messages.extend(std::iter::from_fn(|| inbox.next(true)));
        messages
    };
    let (whole, mut decoder) = (messages(512), decoder());
    assert_eq!(whole, messages(7));
    let frame = |sent: &Sent| match sent {
        Sent::Text(text) => Some(Pasted::from_cul_line(text)?.frame().to_vec()),
        Sent::Message(message) => [Protocol::Iu891a, Protocol::Im871a, Protocol::Amber]
            .into_iter()
            .find_map(|protocol| Some(protocol.frame(message, choice & 4 != 0)?.bytes)),
    };
    for frame in whole.iter().filter_map(frame) {
        check(&decoder.receive(&frame, Reception::reported(None, 0.0, Reported::default())));
    }
}

/// A datagram, an MQTT message, or all that came over a TCP connection.
pub fn bridge_messages(mut data: &[u8]) {
    let mut decoder = decoder();
    while let Some((message, length)) = next_message(data, true) {
        assert!(length > 0, "the reader would not end");
        if let Ok(Some(pasted)) = message {
            check(&decoder.receive(pasted.frame(), pasted.reception(0.0, false)));
        }
        data = &data[length..];
    }
}
