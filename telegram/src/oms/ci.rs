//! The CI-field of the transport layer: which header follows, and what kind of data.

/// The size of a transport header.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Header {
    None,
    /// Access number, status and configuration.
    Short,
    /// The meter's address, then a short header.
    Long,
}

/// The kind of application data.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Content {
    Records,
    Compact,
    Format,
    /// The fixed data structure of old wired meters.
    Fixed,
    ApplicationError,
    Alarm,
    Nothing,
    Manufacturer,
    /// Data that holds no readings, or in a protocol of its own; the text names it.
    Other(&'static str),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Ci {
    pub code: u8,
    pub header: Header,
    pub content: Content,
    pub to_meter: bool,
}

/// A kind of data, and its codes without a header, with a short one and with a long one.
type Row = (Content, [Option<u8>; 3]);

const FROM_METER: [Row; 12] = [
    (Content::Records, [Some(0x78), Some(0x7A), Some(0x72)]),
    (Content::Compact, [Some(0x79), Some(0x7B), Some(0x73)]),
    (Content::Format, [Some(0x69), Some(0x6A), Some(0x6B)]),
    (Content::ApplicationError, [Some(0x70), Some(0x6E), Some(0x6F)]),
    (Content::Alarm, [Some(0x71), Some(0x74), Some(0x75)]),
    (Content::Nothing, [None, Some(0x8A), Some(0x8B)]),
    (Content::Other("the selected application"), [Some(0x66), Some(0x67), Some(0x68)]),
    (Content::Other("DLMS data"), [None, Some(0x7D), Some(0x7C)]),
    (Content::Other("OBIS data"), [None, Some(0x7F), Some(0x7E)]),
    (Content::Other("network management data"), [Some(0x89), Some(0x88), Some(0x87)]),
    (Content::Other("firmware transfer data"), [None, Some(0xC1), Some(0xC2)]),
    (Content::Other("security information"), [None, Some(0xC4), Some(0xC5)]),
];

const TO_METER: [Row; 15] = [
    (Content::Nothing, [None, None, Some(0x80)]),
    (Content::Other("a request for compact frames"), [None, None, Some(0x84)]),
    (Content::Other("a request for a format frame"), [None, None, Some(0x85)]),
    (Content::Other("a command"), [Some(0x51), Some(0x5A), Some(0x5B)]),
    (Content::Other("an application reset"), [Some(0x50), None, Some(0x53)]),
    (Content::Other("a request for the selected application"), [Some(0x54), None, Some(0x55)]),
    (Content::Other("a selection by address"), [Some(0x52), None, None]),
    (Content::Other("a synchronisation"), [Some(0x5C), None, None]),
    (Content::Other("a clock setting"), [None, None, Some(0x6C)]),
    (Content::Other("a clock adjustment"), [None, None, Some(0x6D)]),
    (Content::Other("DLMS data"), [None, Some(0x61), Some(0x60)]),
    (Content::Other("OBIS data"), [None, Some(0x65), Some(0x64)]),
    (Content::Other("network management data"), [Some(0x83), None, Some(0x82)]),
    (Content::Other("firmware transfer data"), [None, None, Some(0xC0)]),
    (Content::Other("security information"), [None, None, Some(0xC3)]),
];

impl Ci {
    /// `None` for a reserved code. On a cable, 73 and 77 keep their older meaning.
    pub fn from_code(code: u8, wired: bool) -> Option<Self> {
        let bare = |content, to_meter| Some(Self { code, header: Header::None, content, to_meter });
        let find = |rows: &[Row], to_meter| {
            rows.iter().find_map(|&(content, codes)| {
                let column = codes.iter().position(|&listed| listed == Some(code))?;
                let header = [Header::None, Header::Short, Header::Long][column];
                Some(Self { code, header, content, to_meter })
            })
        };
        match code {
            0x73 | 0x77 if wired => bare(Content::Fixed, false),
            0x00..=0x1F => bare(Content::Other("DLMS data"), false),
            0x81 => bare(Content::Other("a network layer for relaying"), false),
            0xA0..=0xB7 => bare(Content::Manufacturer, false),
            0xB8..=0xBF => bare(Content::Other("a change of baud rate"), true),
            _ => find(&FROM_METER, false).or_else(|| find(&TO_METER, true)),
        }
    }

    pub fn describe(self) -> String {
        let content = match self.content {
            Content::Records => "data records",
            Content::Compact => "a compact frame",
            Content::Format => "a format frame",
            Content::Fixed => "the fixed data structure",
            Content::ApplicationError => "an application error",
            Content::Alarm => "an alarm",
            Content::Nothing => "no data",
            Content::Manufacturer => "data in the manufacturer's own format",
            Content::Other(name) => name,
        };
        format!("{content} {} the meter", if self.to_meter { "to" } else { "from" })
    }
}
