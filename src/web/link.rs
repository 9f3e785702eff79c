//! The link that opens the page, and its QR code.

use std::io::{self, IsTerminal, Write};
use std::net::{IpAddr, Ipv4Addr, SocketAddr};

use qrcode::render::unicode::Dense1x2;
use qrcode::{EcLevel, QrCode};

use super::access::Access;

/// What opens the page.
#[derive(Clone)]
pub(crate) struct PageLink {
    pub url: String,
    /// Lines of half blocks, to be shown light on dark.
    pub qr_code: String,
}

/// The addresses under which a server that is bound to `bound` is reached, the likeliest first.
pub(super) fn addresses(bound: IpAddr) -> Vec<IpAddr> {
    if !bound.is_unspecified() {
        return vec![bound];
    }
    let interfaces = if_addrs::get_if_addrs().unwrap_or_default();
    reachable(bound, interfaces.iter().map(|it| (it.name.as_str(), it.ip())).collect())
}

fn reachable(bound: IpAddr, mut interfaces: Vec<(&str, IpAddr)>) -> Vec<IpAddr> {
    interfaces.retain(|(_, address)| match address {
        IpAddr::V4(address) => !address.is_loopback(),
        // Browsers take no link-local address, as it needs the name of an interface.
        IpAddr::V6(address) => {
            bound.is_ipv6() && !address.is_loopback() && !address.is_unicast_link_local()
        }
    });
    // A phone comes by Wi-Fi or by a cable, and never through a container's bridge.
    let kinds = ["wl", "ap", "usb", "en", "eth"];
    let rank = |name: &str| kinds.iter().take_while(|kind| !name.starts_with(**kind)).count();
    interfaces.sort_by_key(|(name, address)| (address.is_ipv6(), rank(name)));
    let mut addresses: Vec<IpAddr> = interfaces.into_iter().map(|(_, address)| address).collect();
    addresses.push(Ipv4Addr::LOCALHOST.into());
    addresses
}

/// One link for each name and each address.
pub(super) fn links(access: &Access, addresses: &[IpAddr], port: u16) -> Vec<String> {
    let names = access.host_names.iter().map(|name| format!("{name}:{port}"));
    let addresses = addresses.iter().map(|address| SocketAddr::new(*address, port).to_string());
    let link = |host| format!("{}://{host}/{}/", access.scheme, access.token.as_str());
    names.chain(addresses).map(link).collect()
}

/// Prints the links on stderr, and returns the first. They hold the token, and so go into no other message.
pub(super) fn announce(links: &[String], is_exposed: bool) -> PageLink {
    let link = PageLink { url: links[0].clone(), qr_code: qr_code(&links[0]).unwrap_or_default() };
    let mut text = String::new();
    // White on black whatever the terminal's own colours, as not every camera reads a negative.
    let (before, after) =
        if io::stderr().is_terminal() { ("\x1b[97;40m", "\x1b[0m") } else { ("", "") };
    for line in link.qr_code.lines() {
        text += &format!("{before}{line}{after}\n");
    }
    text += &format!("the page is at {}\n", links.join("\n         or at "));
    if is_exposed {
        text += "warning: the page crosses the network unencrypted; --web-tls encrypts it\n";
    }
    // With stderr closed there is nobody left to tell.
    let _ = io::stderr().write_all(text.as_bytes());
    link
}

fn qr_code(link: &str) -> Option<String> {
    let code = QrCode::with_error_correction_level(link, EcLevel::L).ok()?;
    Some(code.render().dark_color(Dense1x2::Light).light_color(Dense1x2::Dark).build())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_wireless_address_comes_first_and_loopback_last() {
        let interfaces = [
            ("lo", "127.0.0.1"),
            ("docker0", "198.51.100.1"),
            ("eth0", "203.0.113.7"),
            ("wlan0", "fe80::1"),
            ("wlan0", "2001:db8::1"),
            ("wlan0", "192.0.2.1"),
        ];
        let offered = |bound: &str| {
            let interfaces = interfaces.map(|(name, address)| (name, address.parse().unwrap()));
            format!("{:?}", reachable(bound.parse().unwrap(), interfaces.into()))
        };
        assert_eq!(offered("0.0.0.0"), "[192.0.2.1, 203.0.113.7, 198.51.100.1, 127.0.0.1]");
        assert_eq!(offered("::"), "[192.0.2.1, 203.0.113.7, 198.51.100.1, 2001:db8::1, 127.0.0.1]");
    }
}
