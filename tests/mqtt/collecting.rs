//! Receivers without keys, a broker and a collector.

use serde_json::Value;

use crate::air::{KEY, REPLAY, samples, water};
use crate::mosquitto::Mosquitto;
use crate::process::Process;

/// Each result's total, and who heard it, best first.
fn heard(collector: &Process) -> Vec<(u64, String)> {
    let result = |line: &String| {
        let result: Value = serde_json::from_str(line).unwrap();
        let copies = result["heard_by"].as_array().unwrap();
        assert_eq!(result["snr_db"].as_f64(), copies[0]["snr_db"].as_f64());
        let names: Vec<_> = copies.iter().map(|copy| copy["receiver"].as_str().unwrap()).collect();
        (result["readings"]["total"]["value"].as_u64().unwrap(), names.join(" "))
    };
    let mut heard: Vec<_> = collector.lines().iter().map(result).collect();
    heard.sort();
    heard
}

#[test]
#[ignore = "needs mosquitto and mosquitto-clients"]
fn two_receivers_and_a_collector_lose_nothing_when_the_broker_restarts() {
    let mut broker = Mosquitto::start();
    let keys: String = (1..=40).map(|id| format!("{id},{KEY}\n")).collect();
    broker.folder.write("keys.csv", format!("id,key\n{keys}"));
    let mut collector = broker.run("collect --mqtt-name office --keys keys.csv --round site.round");
    broker.wait_for_status("collectors/office", "online");
    let receiver = |name| broker.run(&format!("{REPLAY} --mqtt-name {name} --mqtt-only frames"));
    let mut receivers = [receiver("north"), receiver("south")];

    // Of each ten meters, north hears the first seven, and south the last seven but more weakly.
    let mut stages = 0;
    let mut send_ten_meters = |receivers: &mut [Process; 2]| {
        let first = 10 * stages + 1;
        let (north, south) = ((first..first + 7).map(water), (first + 3..first + 10).map(water));
        let air = [samples(north, 30), samples(south, 20)];
        receivers.iter_mut().zip(air).for_each(|(receiver, air)| receiver.feed(&air));
        stages += 1;
        receivers.iter().for_each(|receiver| receiver.wait_for_lines(7 * stages as usize));
    };
    send_ten_meters(&mut receivers);
    collector.wait_for_lines(10);

    // The worst order: the broker dies with frames on their way to a collector that is not reading,
    // and after its restart takes the receivers' backlog while nobody is subscribed.
    collector.signal("STOP");
    send_ten_meters(&mut receivers);
    broker.crash();
    send_ten_meters(&mut receivers);
    broker.restart();
    receivers.iter().for_each(|receiver| receiver.wait_for_stderr("is back"));
    send_ten_meters(&mut receivers);
    receivers.iter_mut().for_each(Process::end_input);
    let readings = broker.subscribe("wmbus-rx/meters/#");
    collector.signal("CONT");

    receivers.iter_mut().for_each(|receiver| receiver.exits_with(0));
    collector.signal("TERM");
    collector.exits_with(0);
    let hearers = |id| match (id - 1) % 10 {
        ..3 => "north",
        3..7 => "north south",
        _ => "south",
    };
    assert_eq!(heard(&collector), Vec::from_iter((1..=40).map(|id| (id, hearers(id).to_owned()))));
    readings.wait_for_lines(1 + 30);
    broker.wait_for_status("collectors/office", "offline");

    let export = "walk --round site.round --no-radio --export -";
    let mut walk = Process::start(broker.folder.command(export));
    walk.exits_with(0);
    assert_eq!(
        walk.lines().iter().filter(|row| row.contains(",read,")).count(),
        40,
        "{:#?}",
        walk.lines()
    );
}

#[test]
#[ignore = "needs mosquitto and mosquitto-clients"]
fn a_collector_catches_up_after_its_own_restart_and_ignores_what_is_no_frame() {
    let broker = Mosquitto::start();
    broker.retain("wmbus-rx/receivers/large/frames", &vec![b'x'; 1 << 20]);
    broker.retain("wmbus-rx/receivers/newer/frames", br#"{"version":2}"#);
    let collect = format!("collect --mqtt-name office --key {KEY} --window 0.2");
    let mut collector = broker.run(&collect);
    collector.wait_for_stderr("on wmbus-rx/receivers/large/frames");
    collector.wait_for_stderr("it has version 2");
    collector.signal("INT");
    collector.exits_with(0);

    // The same bytes twice are two transmissions.
    let mut receiver = broker.run(&format!("{REPLAY} --mqtt-name north"));
    receiver.feed(&samples([water(1), water(1)], 25));
    receiver.exits_with(0);
    assert!(receiver.stderr().contains("2 frames were sent while no collector was online"));

    let collector = broker.run(&collect);
    collector.wait_for_lines(2);
    assert_eq!(heard(&collector), [(1, "north".to_owned()), (1, "north".to_owned())]);
    assert!(broker.retained("homeassistant/#").is_empty());
}
