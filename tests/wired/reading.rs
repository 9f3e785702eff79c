//! Reading, finding and configuring meters on a bus that is not always well.

use crate::bus::{Bus, Fault, Meter};
use crate::rig::{over_tcp, program};

const TOTAL: &str = "/readings/total/value";

/// Their totals are 9800, 9801 and 17 kWh.
fn three_meters() -> Bus {
    Bus::new(vec![
        Meter::new(1, "030026480907070D"),
        Meter::new(2, "130026490907070D"),
        Meter::new(4, "140000110907070D"),
    ])
}

/// A meter at address 1 that sends 1, 2 and 3 kWh in three telegrams.
fn long_readout() -> Bus {
    let mut bus = three_meters();
    let telegram = |energy, end: &[u8]| [&[0x01, 0x86, 0x3B, energy], end].concat();
    bus.meters[0].telegrams = vec![telegram(1, &[0x1F]), telegram(2, &[0x1F]), telegram(3, &[])];
    bus
}

#[test]
fn reads_by_primary_and_secondary_address() {
    let mut bus = three_meters();
    let run = over_tcp(&mut bus, "read 1 13002649 140000110907070D --format json");
    assert_eq!(run.status.code(), Some(0), "{}", run.stderr);
    assert_eq!(run.each(TOTAL), ["9800", "9801", "17"]);
    assert_eq!(run.each("/primary_address"), ["1", "2", "4"]);
    assert!(bus.meters.iter().all(|meter| !meter.selected));
}

#[cfg(unix)]
#[test]
fn works_through_a_serial_port_with_echo_and_faults() {
    use crate::rig::over_terminal;

    let mut bus = long_readout();
    bus.echoes = true;
    bus.faults = [Fault::Lost, Fault::None, Fault::BadChecksum].into();
    let run = over_terminal(&mut bus, "read 1 14000011 --format json");
    assert_eq!(run.each(TOTAL), ["1", "2", "3", "17"], "{}", run.stderr);

    let run = over_terminal(&mut bus, "search 1FFFFFFF --retries 1 --format json");
    assert_eq!(run.each("/id"), ["13002649", "14000011"], "{}", run.stderr);
}

#[test]
fn gives_the_readings_that_the_same_records_give_by_radio() {
    let records = "046d0009c222 34fd1700040004 04863b0d070000 04863c01000000 0413ead10300 0259df0b";
    let records = records.replace(' ', "");
    let mut bus = three_meters();
    bus.meters[0].telegrams = vec![hex::decode(&records).unwrap()];
    let wired = over_tcp(&mut bus, "read 1 --format json");
    let length = 14 + records.len() / 2;
    let radio =
        program(&format!("decode {length:02x}440907482600030b0d7a01000000{records} --format json"));
    assert_eq!(wired.each(TOTAL), ["1805"]);
    assert_eq!(wired.each("/readings"), radio.each("/readings"));
    assert_eq!(wired.each("/alarms"), radio.each("/alarms"));
}

#[test]
fn the_frame_count_bit_flips_only_after_a_good_reply() {
    let mut bus = long_readout();
    use Fault::{BadChecksum, CutShort, Lost, Noise, None};
    bus.faults = [None, BadChecksum, None, Lost, CutShort, None, Noise].into();
    let run = over_tcp(&mut bus, "read 1 --format json");
    assert_eq!(run.each(TOTAL), ["1", "2", "3"]);
    assert_eq!(run.each("/part"), ["1", "2", "3"]);
    let controls: Vec<_> = bus.requests.iter().map(|request| &request[2..4]).collect();
    assert_eq!(controls, ["40", "7B", "7B", "5B", "5B", "5B", "7B", "7B"]);
}

#[test]
fn a_late_reply_is_neither_counted_twice_nor_taken_for_another_meter() {
    let mut bus = long_readout();
    bus.faults = [Fault::None, Fault::Late].into();
    assert_eq!(over_tcp(&mut bus, "read 1 --format json").each(TOTAL), ["1", "2", "3"]);

    // The reply of address 1 arrives while address 2 is being asked.
    let mut bus = three_meters();
    bus.faults = [Fault::None, Fault::Late, Fault::Lost, Fault::Lost].into();
    let run =
        over_tcp(&mut bus, "scan --from 1 --to 2 --retries 0 --timeout-ms 1000 --format json");
    assert_eq!(run.stdout, "");
}

#[test]
fn a_meter_that_goes_round_in_a_circle_is_read_once() {
    let mut bus = long_readout();
    bus.meters[0].telegrams.pop();
    let run = over_tcp(&mut bus, "read 1 --format json");
    assert_eq!(
        (run.status.code(), run.each(TOTAL)),
        (Some(0), vec!["1".to_owned(), "2".to_owned()])
    );
}

#[test]
fn a_silent_meter_is_asked_three_times_and_the_others_are_still_read() {
    let mut bus = three_meters();
    let run = over_tcp(&mut bus, "read 9 4 --format json");
    assert_eq!(bus.requests[..4], ["1040094916", "1040094916", "1040094916", "1040044416"]);
    assert_eq!((run.status.code(), run.each(TOTAL)), (Some(1), vec!["17".to_owned()]));
    assert!(run.stderr.contains("primary address 9: no answer"), "{}", run.stderr);
}

#[test]
fn damage_and_collisions_give_no_reading() {
    let mut bus = three_meters();
    bus.faults = [Fault::None, Fault::BadChecksum, Fault::BadChecksum, Fault::BadChecksum].into();
    for (meter, cause) in
        [("1", "checksum"), ("254", "several meters"), ("1FFFFFFF", "several meters")]
    {
        let run = over_tcp(&mut bus, &format!("read {meter}"));
        assert_eq!((run.status.code(), run.stdout.as_str()), (Some(1), ""));
        assert!(run.stderr.contains(cause), "{}", run.stderr);
    }
}

#[test]
fn a_scan_lists_meters_and_names_collisions() {
    let mut bus = three_meters();
    bus.meters.push(Meter::new(2, "555555550907070D"));
    let run = over_tcp(&mut bus, "scan --to 5");
    let expected = "primary  secondary         meter
      1  030026480907070D  AXI 03002648  heat_cooling
      4  140000110907070D  AXI 14000011  heat_cooling\n";
    assert_eq!((run.status.code(), run.stdout.as_str()), (Some(0), expected));
    assert!(run.stderr.contains("primary address 2: collision"), "{}", run.stderr);
}

#[test]
fn a_search_resolves_collisions() {
    let mut bus = three_meters();
    let run = over_tcp(&mut bus, "search --retries 1 --baud 9600 --format json");
    let expected = ["030026480907070D", "130026490907070D", "140000110907070D"];
    assert_eq!(run.each("/secondary_address"), expected, "{}", run.stderr);
    assert!(bus.meters.iter().all(|meter| !meter.selected));
}

#[test]
fn settings_reach_only_the_meter_meant() {
    let mut bus = three_meters();
    assert_eq!(over_tcp(&mut bus, "set 13002649 address 77").status.code(), Some(0));
    assert_eq!(over_tcp(&mut bus, "set 77 id 42").status.code(), Some(0));
    assert_eq!(over_tcp(&mut bus, "read 00000042 --format json").each("/primary_address"), ["77"]);
    let obeyed: Vec<_> = bus.meters.iter().map(|meter| meter.commands.len()).collect();
    assert_eq!(obeyed, [0, 2, 0]);
}

#[test]
fn a_lost_acknowledgement_does_not_apply_a_setting_twice() {
    let mut bus = three_meters();
    bus.faults = [Fault::None, Fault::Lost].into();
    assert_eq!(over_tcp(&mut bus, "set 1 monthly-day 1").status.code(), Some(0));
    assert_eq!(bus.meters[0].commands.len(), 1);

    bus.faults = [Fault::None, Fault::Lost].into();
    let run = over_tcp(&mut bus, "set 1 address 9");
    assert_eq!((run.status.code(), bus.meters[0].primary), (Some(1), 9));
    assert!(run.stderr.contains("may have been applied"), "{}", run.stderr);
}

#[test]
fn a_broadcast_needs_confirmation_and_a_dry_run_sends_nothing() {
    for everyone in ["254", "255", "FFFFFFFF"] {
        let mut bus = three_meters();
        let command = format!("set {everyone} clock 2026-01-05T09:30");
        let refused = over_tcp(&mut bus, &command);
        assert!(refused.status.code() == Some(2) && refused.stderr.contains("--confirm-broadcast"));
        let dry = over_tcp(&mut bus, &format!("{command} --dry-run"));
        assert!(dry.status.code() == Some(0) && bus.requests.is_empty());

        assert_eq!(
            over_tcp(&mut bus, &format!("{command} --confirm-broadcast")).status.code(),
            Some(0)
        );
        assert!(bus.meters.iter().all(|meter| meter.commands.len() == 1));
        assert_eq!(bus.requests, crate::requests::frames(&dry.stdout));
    }
}

#[test]
fn a_port_that_fails_is_named() {
    let folder = tempfile::tempdir().unwrap();
    let run = program(&format!("mbus read 1 --port {}/missing", folder.path().display()));
    assert!(run.status.code() == Some(1) && run.stderr.contains("serial port"), "{}", run.stderr);

    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let address = listener.local_addr().unwrap();
    std::thread::spawn(move || drop(listener.accept()));
    let run = program(&format!("mbus read 1 --port tcp://{address}"));
    assert!(
        run.status.code() == Some(1) && run.stderr.contains("gateway 127.0.0.1"),
        "{}",
        run.stderr
    );
}

#[cfg(unix)]
#[test]
fn a_busy_port_and_a_plain_file_are_told_apart() {
    use serialport::SerialPort;

    let (_ours, mut theirs) = serialport::TTYPort::pair().unwrap();
    theirs.set_exclusive(true).unwrap();
    let run = program(&format!("mbus read 1 --port {}", theirs.name().unwrap()));
    run.exited_with(1).said("another program is using it");

    let file = tempfile::NamedTempFile::new().unwrap();
    let run = program(&format!("mbus read 1 --port {}", file.path().display()));
    run.exited_with(1).said("cannot be set up as a serial port");
}
