//! The CI-field of the transport layer (EN 13757-7): which header follows, and what kind of data.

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
pub(super) enum DataKind {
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
    pub data: DataKind,
    pub to_meter: bool,
}

/// A kind of data, and its codes without a header, with a short one and with a long one.
type Row = (DataKind, [Option<u8>; 3]);

const FROM_METER: [Row; 12] = [
    (DataKind::Records, [Some(0x78), Some(0x7A), Some(0x72)]),
    (DataKind::Compact, [Some(0x79), Some(0x7B), Some(0x73)]),
    (DataKind::Format, [Some(0x69), Some(0x6A), Some(0x6B)]),
    (DataKind::ApplicationError, [Some(0x70), Some(0x6E), Some(0x6F)]),
    (DataKind::Alarm, [Some(0x71), Some(0x74), Some(0x75)]),
    (DataKind::Nothing, [None, Some(0x8A), Some(0x8B)]),
    (DataKind::Other("the selected application"), [Some(0x66), Some(0x67), Some(0x68)]),
    (DataKind::Other("DLMS data"), [None, Some(0x7D), Some(0x7C)]),
    (DataKind::Other("OBIS data"), [None, Some(0x7F), Some(0x7E)]),
    (DataKind::Other("network management data"), [Some(0x89), Some(0x88), Some(0x87)]),
    (DataKind::Other("firmware transfer data"), [None, Some(0xC1), Some(0xC2)]),
    (DataKind::Other("security information"), [None, Some(0xC4), Some(0xC5)]),
];

const TO_METER: [Row; 15] = [
    (DataKind::Nothing, [None, None, Some(0x80)]),
    (DataKind::Other("a request for compact frames"), [None, None, Some(0x84)]),
    (DataKind::Other("a request for a format frame"), [None, None, Some(0x85)]),
    (DataKind::Other("a command"), [Some(0x51), Some(0x5A), Some(0x5B)]),
    (DataKind::Other("an application reset"), [Some(0x50), None, Some(0x53)]),
    (DataKind::Other("a request for the selected application"), [Some(0x54), None, Some(0x55)]),
    (DataKind::Other("a selection by address"), [Some(0x52), None, None]),
    (DataKind::Other("a synchronisation"), [Some(0x5C), None, None]),
    (DataKind::Other("a clock setting"), [None, None, Some(0x6C)]),
    (DataKind::Other("a clock adjustment"), [None, None, Some(0x6D)]),
    (DataKind::Other("DLMS data"), [None, Some(0x61), Some(0x60)]),
    (DataKind::Other("OBIS data"), [None, Some(0x65), Some(0x64)]),
    (DataKind::Other("network management data"), [Some(0x83), None, Some(0x82)]),
    (DataKind::Other("firmware transfer data"), [None, None, Some(0xC0)]),
    (DataKind::Other("security information"), [None, None, Some(0xC3)]),
];

impl Ci {
    /// `None` for a reserved code. On a cable, 73, 76 and 77 keep their older meaning.
    pub fn from_code(code: u8, wired: bool) -> Option<Self> {
        let bare = |data, to_meter| Some(Self { code, header: Header::None, data, to_meter });
        let find = |rows: &[Row], to_meter, wanted| {
            rows.iter().find_map(|&(data, codes)| {
                let column = codes.iter().position(|&listed| listed == Some(wanted))?;
                let header = [Header::None, Header::Short, Header::Long][column];
                Some(Self { code, header, data, to_meter })
            })
        };
        match code {
            0x73 | 0x77 if wired => bare(DataKind::Fixed, false),
            0x76 if wired => find(&FROM_METER, false, 0x72),
            0x00..=0x1F => bare(DataKind::Other("DLMS data"), false),
            0x81 => bare(DataKind::Other("a network layer for relaying"), false),
            0xA0..=0xB7 => bare(DataKind::Manufacturer, false),
            0xB8..=0xBF => bare(DataKind::Other("a change of baud rate"), true),
            _ => find(&FROM_METER, false, code).or_else(|| find(&TO_METER, true, code)),
        }
    }

    /// Whether every field has its high byte first: 76 is 72 sent that way, and 77 is 73.
    pub fn is_big_endian(self) -> bool {
        matches!(self.code, 0x76 | 0x77)
    }

    pub fn describe(self) -> String {
        let content = match self.data {
            DataKind::Records => "data records",
            DataKind::Compact => "a compact frame",
            DataKind::Format => "a format frame",
            DataKind::Fixed => "the fixed data structure",
            DataKind::ApplicationError => "an application error",
            DataKind::Alarm => "an alarm",
            DataKind::Nothing => "no data",
            DataKind::Manufacturer => "data in the manufacturer's own format",
            DataKind::Other(name) => name,
        };
        format!("{content} {} the meter", if self.to_meter { "to" } else { "from" })
    }
}
