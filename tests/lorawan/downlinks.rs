//! Port 102, against tables 18 to 26 of the document.

use crate::lorawan;

#[test]
fn every_command() {
    for (options, expected) in [
        ("--send-period 3600", "04FF898500100E0000"),
        ("--send-period 8h", "04FF89850080700000"),
        ("--send-period 1d", "04FF89850080510100"),
        ("--send-period default", "00FF898507"),
        ("--log-period 60min", "04FF898C00100E0000"),
        ("--log-period default", "00FF898C07"),
        ("--history 16", "01FF89920010"),
        ("--reinit 10s", "04FF899A000A000000"),
        ("--ack-limit 8", "01FF899C0008"),
        ("--ack-limit default", "00FF899C07"),
        ("--reinit 0 --history 10 --layout nordic", "01FF8992000A\n04FF899A0000000000"),
        ("--ack-limit 8 --encoding base64", "Af+JnAAI"),
        ("--ack-limit 8 --encoding chirpstack", r#"{"queueItem":{"data":"Af+JnAAI","fPort":102}}"#),
        (
            "--ack-limit 8 --encoding tts",
            r#"{"downlinks":[{"f_port":102,"frm_payload":"Af+JnAAI","priority":"NORMAL"}]}"#,
        ),
    ] {
        assert_eq!(lorawan(&format!("downlink {options}"), "").stdout.trim_end(), expected);
    }
}

#[test]
fn values_out_of_range_print_nothing() {
    for (options, cause) in [
        ("", "required"),
        ("--send-period 0", "from 1 to 2147483647"),
        ("--log-period 2147483648", "from 1 to 2147483647"),
        ("--send-period 1.5h", "whole"),
        ("--send-period 1h --ack-limit 256", "from 1 to 255"),
        ("--history 0", "from 1 to 255"),
        ("--history 11 --layout nordic", "from 1 to 10"),
        ("--history 2 --layout basic-lt", "fixed"),
        ("--history 1 --layout nordic-cooling", "fixed"),
        ("--reinit 999999999999999999d", "from 0 to 4294967295"),
    ] {
        let run = lorawan(&format!("downlink {options}"), "");
        assert_eq!((run.status.code(), run.stdout.as_str()), (Some(2), ""), "{options}");
        assert!(run.stderr.contains(cause), "{}", run.stderr);
    }
}
