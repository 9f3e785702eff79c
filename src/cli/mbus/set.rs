//! The `mbus set` command.

use anyhow::Context;
use jiff::ZonedDateTime;
use jiff::civil::DateTime;
use wmbus_telegram::records::{Address, DeviceType, IdError, Manufacturer, MeterId, parse_id};

use super::{BusArgs, print_requests};
use crate::messages::{UsageError, say};
use crate::wired::{self, BaudCodes, MeterSetting, Target};

/// Write a setting to a meter
#[derive(clap::Args)]
#[command(subcommand_value_name = "SETTING", subcommand_help_heading = "Settings")]
#[command(after_help = "Examples:
  wmbus-rx mbus --port /dev/ttyUSB0 set 03002648 address 5
  wmbus-rx mbus --port /dev/ttyUSB0 set 255 clock now --confirm-broadcast
  wmbus-rx mbus set 5 yearly-day 12-31 --dry-run")]
pub(super) struct Args {
    /// A primary address, id or secondary address; 254 or 255 for all meters
    #[arg(value_name = "METER")]
    meter: Target,

    #[command(subcommand)]
    setting: SettingArgs,

    /// Print the requests, and send nothing
    #[arg(long, global = true)]
    dry_run: bool,

    /// Allow writing to address 254 or 255, or to an id with wildcards
    #[arg(long, global = true)]
    confirm_broadcast: bool,
}

#[derive(clap::Subcommand)]
enum SettingArgs {
    /// The id, which is part of the secondary address
    Id {
        /// Up to eight digits, or the number on a label
        #[arg(value_parser = meter_id)]
        id: MeterId,
    },
    /// Id, manufacturer and device type together
    Identity {
        /// Up to eight digits, or the number on a label
        #[arg(value_parser = meter_id)]
        id: MeterId,
        /// Three letters, such as AXI
        manufacturer: Manufacturer,
        /// A name such as heat_cooling, or two hex digits such as 0D
        #[arg(value_parser = device_type)]
        device_type: DeviceType,
        /// The version byte, which a Qalcosonic ignores
        #[arg(long, default_value_t = 7)]
        generation: u8,
    },
    /// The primary address
    Address {
        /// 0 to 250
        address: u8,
    },
    /// Date and time
    Clock {
        /// The meter's local time, such as 2026-01-05T09:30, or `now` for this computer's
        #[arg(value_parser = local_time)]
        time: DateTime,
    },
    /// The day on which the yearly values are stored
    YearlyDay {
        /// Month and day, such as 12-31
        #[arg(value_name = "MM-DD", value_parser = month_and_day)]
        day: (i8, i8),
    },
    /// The day on which the monthly values are stored
    MonthlyDay {
        /// 1 to 31
        day: i8,
    },
    /// The meter's speed; give the present one as --baud
    Baud {
        /// 300, 600, 1200, 2400, 4800, 9600 or 19200
        rate: u32,
        /// Code 19200 (and 38400) as EN 13757 does, not as the Qalcosonic does
        #[arg(long)]
        standard_codes: bool,
    },
}

impl From<SettingArgs> for MeterSetting {
    fn from(args: SettingArgs) -> Self {
        match args {
            SettingArgs::Id { id } => Self::Id(id),
            SettingArgs::Identity { id, manufacturer, device_type, generation: version } => {
                Self::Identity(Address { manufacturer, id, version, device_type })
            }
            SettingArgs::Address { address } => Self::PrimaryAddress(address),
            SettingArgs::Clock { time } => Self::Clock(time),
            SettingArgs::YearlyDay { day: (month, day) } => Self::YearlySetDay { month, day },
            SettingArgs::MonthlyDay { day } => Self::MonthlySetDay(day),
            SettingArgs::Baud { rate, standard_codes: true } => {
                Self::Baud(rate, BaudCodes::Standard)
            }
            SettingArgs::Baud { rate, .. } => Self::Baud(rate, BaudCodes::Qalcosonic),
        }
    }
}

pub(super) fn run(bus: &BusArgs, args: Args) -> anyhow::Result<()> {
    let (meter, setting) = (args.meter, MeterSetting::from(args.setting));
    let conversation =
        setting.conversation(meter).map_err(|error| UsageError(error.to_string()))?;
    if args.dry_run {
        return Ok(print_requests(&conversation)?);
    }
    if meter.is_broadcast() && !args.confirm_broadcast {
        let advice = "add --confirm-broadcast if that is meant, or --dry-run to see the requests";
        return Err(
            UsageError(format!("{meter} can reach every meter on the bus; {advice}")).into()
        );
    }
    match bus.open()?.converse(&conversation, |_| false) {
        Err(error @ wired::Error::Unacknowledged(_)) => {
            anyhow::bail!(
                "{meter}: {error}; it may have been applied all the same, so read the meter"
            )
        }
        outcome => outcome.context(meter)?,
    }
    say(format_args!("{meter}: {}", if meter.is_broadcast() { "sent" } else { "acknowledged" }));
    match setting {
        MeterSetting::Id(_)
        | MeterSetting::Identity(_)
        | MeterSetting::YearlySetDay { .. }
        | MeterSetting::MonthlySetDay(_) => {
            say("a Qalcosonic takes this setting only in test mode");
        }
        MeterSetting::Baud(rate, _) => {
            say(format_args!(
                "go on with --baud {rate}; a Qalcosonic returns to 2400 after 2 idle minutes"
            ));
        }
        MeterSetting::PrimaryAddress(_) | MeterSetting::Clock(_) => {}
    }
    Ok(())
}

fn device_type(text: &str) -> Result<DeviceType, &'static str> {
    let digits = text.trim_start_matches("0x");
    let code = u8::from_str_radix(digits, 16).ok().filter(|_| digits.len() == 2);
    let named = || (0..=u8::MAX).map(DeviceType).find(|it| it.name() == Some(text));
    code.map(DeviceType).or_else(named).ok_or("expected a name such as heat, or two hex digits")
}

fn local_time(text: &str) -> Result<DateTime, &'static str> {
    if text.eq_ignore_ascii_case("now") {
        return Ok(ZonedDateTime::now().datetime());
    }
    // jiff would take a bare date for midnight, and drop an offset without converting.
    let is_local = text.contains(':') && text.parse::<jiff::Timestamp>().is_err();
    let time = text.parse().ok().filter(|_| is_local);
    time.ok_or("expected `now`, or a date and time without a zone such as 2026-01-05T09:30")
}

fn month_and_day(text: &str) -> Result<(i8, i8), &'static str> {
    let numbers = text.split_once('-').map(|(month, day)| (month.parse(), day.parse()));
    match numbers {
        Some((Ok(month), Ok(day))) => Ok((month, day)),
        _ => Err("expected month and day, such as 12-31"),
    }
}

fn meter_id(text: &str) -> Result<MeterId, IdError> {
    text.parse().or_else(|_| parse_id(text))
}
