//! The bytes sent, against the tables of the Qalcosonic E1 protocol.

use crate::bus::{Bus, Meter};
use crate::rig::{over_tcp, program};

/// The frames of a dry run, as unbroken hex.
pub fn frames(dry_run: &str) -> Vec<String> {
    dry_run.lines().map(|line| line.split_whitespace().skip(1).collect()).collect()
}

/// The one command that a meter obeys, from its CI on. The bus checks lengths and checksums.
fn command(arguments: &str) -> String {
    let mut bus = Bus::new(vec![Meter::new(5, "030026480907070D")]);
    let run = over_tcp(&mut bus, &format!("{arguments} --timeout-ms 10000"));
    assert_eq!(run.status.code(), Some(0), "{arguments}: {}", run.stderr);
    assert_eq!(bus.requests, frames(&program(&format!("mbus {arguments} --dry-run")).stdout));
    let [command] = &bus.meters[0].commands[..] else { panic!("{:?}", bus.requests) };
    command.iter().map(|byte| format!("{byte:02X}")).collect::<Vec<_>>().join(" ")
}

#[test]
fn a_whole_readout_by_each_kind_of_address() {
    let primary = "\
SND_NKE   10 40 05 45 16
SND_UD    68 04 04 68 73 05 50 40 08 16
SND_UD    68 0B 0B 68 53 05 51 C8 FF 7F 6D C8 FF 7F 13 B5 16
REQ_UD2   10 7B 05 80 16\n";
    assert_eq!(
        program("mbus read 5 --data-set months --parameters time,volume --dry-run").stdout,
        primary
    );
    let secondary = "\
selection 68 0B 0B 68 53 FD 52 48 26 00 03 FF FF FF FF 0F 16
REQ_UD2   10 7B FD 78 16
SND_NKE   10 40 FD 3D 16\n";
    assert_eq!(program("mbus read 03002648 --dry-run").stdout, secondary);
}

#[test]
fn the_nine_data_sets() {
    for (name, bytes) in [
        ("all", "50 00"),
        ("user", "50 10"),
        ("years", "50 20"),
        ("days", "50 30"),
        ("months", "50 40"),
        ("instantaneous", "50 50"),
        ("hours", "50 60"),
        ("installation", "50 80"),
        ("testing", "50 90"),
    ] {
        assert_eq!(command(&format!("read 5 --data-set {name}")), bytes);
    }
}

#[test]
fn every_parameter_fits_one_preselection() {
    let table = include_str!("parameters.txt").lines().skip(1);
    let (names, mut codes): (Vec<_>, Vec<_>) =
        table.map(|row| row.split_once(' ').unwrap()).unzip();
    assert_eq!(names.len(), 44);
    // Tariff 2 and pulse input 2 share a code, which is sent once.
    assert_eq!(command("read 5 --parameters pulse-input-2"), format!("51 {}", codes.remove(10)));
    assert_eq!(
        command(&format!("read 5 --parameters {}", names.join(","))),
        format!("51 {}", codes.join(" "))
    );
}

#[test]
fn every_setting() {
    for (setting, bytes) in [
        ("id 12345678", "51 0C 79 78 56 34 12"),
        ("identity 12345678 AXI heat_cooling", "51 07 79 78 56 34 12 09 07 07 0D"),
        ("identity 1 kam 0C --generation 2", "51 07 79 01 00 00 00 2D 2C 02 0C"),
        ("address 250", "51 01 7A FA"),
        ("clock 2022-02-02T09:00", "51 04 6D 00 09 C2 22"),
        ("yearly-day 12-31", "51 42 EC 7E 1F 0C"),
        ("monthly-day 15", "51 82 08 EC 7E 0F 01"),
        ("baud 300", "B8"),
        ("baud 600", "B9"),
        ("baud 1200", "BA"),
        ("baud 2400", "BB"),
        ("baud 4800", "BC"),
        ("baud 9600", "BD"),
        ("baud 19200", "BF"),
        ("baud 19200 --standard-codes", "BE"),
        ("baud 38400 --standard-codes", "BF"),
    ] {
        assert_eq!(command(&format!("set 5 {setting}")), bytes);
    }
}

#[test]
fn values_that_a_meter_cannot_take_are_wrong_usage() {
    for arguments in [
        "set 5 id 1234567F",
        "set 5 id 123456789",
        "set 5 address 251",
        "set 5 clock 2081-01-01T00:00",
        "set 5 clock 2026-01-05",
        "set 5 clock 2026-01-05T09:30+02:00",
        "set 5 yearly-day 02-29",
        "set 5 yearly-day 31-12",
        "set 5 monthly-day 0",
        "set 5 monthly-day 32",
        "set 5 baud 38400",
        "set 253 baud 300",
        "read 255",
        "read 5 --parameters colour",
    ] {
        let run = program(&format!("mbus {arguments} --dry-run"));
        assert_eq!((run.status.code(), run.stdout.as_str()), (Some(2), ""), "{arguments}");
    }
}
