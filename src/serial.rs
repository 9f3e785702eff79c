//! Serial ports, for sticks and for wired M-Bus.

use std::io::{self, ErrorKind};

use serialport::{DataBits, Parity, SerialPort, StopBits};

/// Opens a port for this program alone, with eight data bits and one stop bit.
pub(crate) fn open(path: &str, baud: u32, parity: Parity) -> io::Result<Box<dyn SerialPort>> {
    let port = serialport::new(path, baud).data_bits(DataBits::Eight).parity(parity);
    port.stop_bits(StopBits::One).open().map_err(|error| match error.kind() {
        // On Unix this is how serialport reports a lock, which it would convert to "not found".
        serialport::ErrorKind::NoDevice if cfg!(unix) => ErrorKind::ResourceBusy.into(),
        // It drops the code of ENOTTY, whose text is "Not a typewriter".
        serialport::ErrorKind::Unknown => {
            io::Error::other(format!("it cannot be set up as a serial port ({error})"))
        }
        _ => error.into(),
    })
}

/// The cause of a failure to open, read or write a port, with its cure.
pub(crate) fn explain(error: &io::Error) -> String {
    match error.kind() {
        ErrorKind::PermissionDenied => {
            format!("{error}; on Linux, join the group that owns the device (usually dialout)")
        }
        ErrorKind::ResourceBusy => "another program is using it".into(),
        // serialport reports a hang-up as a broken pipe.
        ErrorKind::BrokenPipe => "the adapter was unplugged".into(),
        _ => error.to_string(),
    }
}
