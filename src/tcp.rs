//! TCP connections to rtl_tcp servers, MQTT brokers and M-Bus gateways.

use std::io;
use std::net::{TcpStream, ToSocketAddrs};
use std::time::Duration;

/// How long connecting to one address, a write or a read may take.
pub(crate) const TIMEOUT: Duration = Duration::from_secs(5);

/// Tries each address of a name in turn. Small writes go out at once.
pub(crate) fn connect(server: impl ToSocketAddrs) -> io::Result<TcpStream> {
    let unresolved = Err(io::Error::other("its name has no address"));
    let stream = server.to_socket_addrs()?.fold(unresolved, |earlier, address| {
        earlier.or_else(|_| TcpStream::connect_timeout(&address, TIMEOUT))
    })?;
    stream.set_nodelay(true)?;
    stream.set_read_timeout(Some(TIMEOUT))?;
    stream.set_write_timeout(Some(TIMEOUT))?;
    Ok(stream)
}
