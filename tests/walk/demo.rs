//! The bundled demo, and the options for scripts.

use std::io::Write;

use crate::office::{Office, pick};
use crate::support::Running;

const RECORDING: &str = "street_868.95M_250k.cu8";

#[test]
fn the_demo_goes_as_the_manual_says() {
    let office = Office::with_demo();
    let (lines, log) = office.walk(&format!("--route route.csv {RECORDING}"), 0);
    assert!(
        log.contains(
            "19 of 24 meters read; 2 not heard, 2 no key, 1 wrong key; 3 not on the route"
        ),
        "{log}"
    );
    assert!(
        lines
            .contains("68201148  read             8833 kWh          Mill Lane 2, 2  [low_power]\n"),
        "{lines}"
    );
    assert_eq!(lines.lines().filter(|line| line.starts_with("missing")).count(), 5);

    let mut rows = pick(&office.export("route.round --keys late-keys.csv"), "id status flags");
    rows.retain(|row| !row.ends_with("read,"));
    assert_eq!(
        rows,
        [
            "04711185,not_heard,",
            "04711333,read,zero",
            "04711555,read,implausible",
            "68201814,not_heard,"
        ]
    );
}

#[test]
fn other_meters_are_stored_only_on_request() {
    let office = Office::with_demo();
    for (name, option, others) in [("a", "", 0), ("b", " --keep-others", 3)] {
        office.walk(&format!("--route route.csv --round {name} {RECORDING}{option}"), 0);
        let flags = pick(&office.export(&format!("{name} --keep-others")), "flags");
        assert_eq!(flags[24..], vec!["not_on_route"; others]);
    }
}

#[test]
fn without_a_route_everything_heard_is_listed() {
    let office = Office::with_demo();
    office.walk(RECORDING, 0);
    assert_eq!(office.export("survey.round").len(), 25);
    office.walk(&format!("{RECORDING} --round some.round --id 9915*"), 0);
    assert_eq!(office.export("some.round").len(), 3);
    assert!(office.walk(&format!("{RECORDING} --until-complete"), 2).1.contains("needs a --route"));
}

#[test]
fn scripts_stop_without_the_end_of_the_input() {
    for (route, option, status) in
        [("id\n99150200", "--until-complete", 0), ("id\n1", "--timeout=0.3s", 3)]
    {
        let office = Office::with_demo();
        office.write("short.csv", route);
        let mut command = office.walk_command(&format!("--route short.csv - --rate 250k {option}"));
        let mut walk = Running::start(&mut command);
        // It may have stopped before reading everything.
        let _ = walk.stdin().write_all(&office.read(RECORDING).repeat(2));
        let lines = walk.wait().exited_with(status).stdout;
        assert_eq!(lines.contains("missing"), status == 3, "{lines}");
    }
}
