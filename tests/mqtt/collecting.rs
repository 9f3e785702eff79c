//! Receivers without keys, a broker and a collector.

use std::io::{Read, Write};
use std::net::TcpStream;

use serde_json::{Value, json};

use crate::air::{KEY, REPLAY, plain, samples, water};
use crate::mosquitto::{Mosquitto, PASSWORD};
use crate::support::{Ended, PROGRAM, Running, eventually, send_signal};

const EXPORT: &str = "walk --round site.round --no-radio --export -";

/// Each result's total, and who heard it, best first.
fn heard(collector: &Ended) -> Vec<(u64, String)> {
    let result = |result: &Value| {
        let copies = result["heard_by"].as_array().unwrap();
        assert_eq!(result["snr_db"].as_f64(), copies[0]["snr_db"].as_f64());
        let names: Vec<_> = copies.iter().map(|copy| copy["receiver"].as_str().unwrap()).collect();
        (result["readings"]["total"]["value"].as_u64().unwrap(), names.join(" "))
    };
    let mut heard: Vec<_> = collector.json().iter().map(result).collect();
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
    let mut send_ten_meters = |receivers: &mut [Running; 2]| {
        let first = 10 * stages + 1;
        let (north, south) = ((first..first + 7).map(water), (first + 3..first + 10).map(water));
        let air = [samples(north, 30), samples(south, 20)];
        receivers.iter_mut().zip(air).for_each(|(receiver, air)| receiver.feed(&air));
        stages += 1;
        receivers.iter_mut().for_each(|receiver| drop(receiver.await_lines(7 * stages as usize)));
    };
    send_ten_meters(&mut receivers);
    collector.await_lines(10);

    // The worst order: the broker dies with frames on their way to a collector that is not reading,
    // and after its restart takes the receivers' backlog while nobody is subscribed.
    send_signal("STOP", collector.id());
    send_ten_meters(&mut receivers);
    broker.crash();
    send_ten_meters(&mut receivers);
    broker.restart();
    receivers.iter_mut().for_each(|receiver| _ = receiver.await_stderr("is back"));
    send_ten_meters(&mut receivers);
    receivers.iter_mut().for_each(Running::end_input);
    let mut readings = broker.subscribe("wmbus-rx/meters/#");
    send_signal("CONT", collector.id());

    receivers.into_iter().for_each(|receiver| drop(receiver.finish().succeeded()));
    let collector = collector.signal("TERM").succeeded();
    let hearers = |id| match (id - 1) % 10 {
        ..3 => "north",
        3..7 => "north south",
        _ => "south",
    };
    assert_eq!(heard(&collector), Vec::from_iter((1..=40).map(|id| (id, hearers(id).to_owned()))));
    readings.await_lines(1 + 30);
    broker.wait_for_status("collectors/office", "offline");

    let rows = broker.folder.run(EXPORT).succeeded().stdout;
    assert_eq!(rows.matches(",read,").count(), 40, "{rows}");
}

#[test]
#[ignore = "needs mosquitto and mosquitto-clients"]
fn a_collector_catches_up_after_its_own_restart_and_ignores_what_is_no_frame() {
    let broker = Mosquitto::start();
    broker.retain("wmbus-rx/receivers/large/frames", &vec![b'x'; 1 << 20]);
    broker.retain("wmbus-rx/receivers/newer/frames", br#"{"version":2}"#);
    let collect = format!("collect --mqtt-name office --key {KEY} --window 0.2");
    let mut collector = broker.run(&collect);
    collector.await_stderr("ignored message 2");
    let ended = collector.signal("INT").succeeded();
    ended.said("on wmbus-rx/receivers/large/frames").said("it has version 2");

    // The same bytes twice are two transmissions.
    let mut receiver = broker.run(&format!("{REPLAY} --mqtt-name north"));
    receiver.feed(&samples([water(1), water(1)], 25));
    receiver.finish().succeeded().said("2 frames were sent while no collector was online");

    let mut collector = broker.run(&collect);
    collector.await_lines(2);
    let collector = collector.signal("INT");
    assert_eq!(heard(&collector), [(1, "north".to_owned()), (1, "north".to_owned())]);
    assert!(broker.retained("homeassistant/#").is_empty());
}

#[test]
#[ignore = "needs mosquitto and mosquitto-clients"]
fn no_doubtful_value_or_made_up_time_reaches_a_meters_topic_or_the_export() {
    let broker = Mosquitto::start();
    let mut subscriber = broker.subscribe("wmbus-rx/meters/#");
    let collector =
        broker.run("collect --mqtt-name office --id 1,2 --round site.round --window 0.1");
    broker.wait_for_status("collectors/office", "online");
    let frames = [
        (1, 20, Some("2020-01-05T09:30:00Z"), false, "00000001/TST/water"),
        (1, 10, Some("2020-01-05T08:30:00Z"), false, "00000001/TST/water/late"),
        (1, 99, Some("2020-01-05T10:30:00Z"), true, "00000001/TST/water/unconfirmed"),
        (2, 30, None, false, "00000002/TST/water"),
    ];
    for (sequence, (id, m3, time, repaired, topic)) in frames.into_iter().enumerate() {
        let mut copy: Value = serde_json::from_str(include_str!("frame-v1.json")).unwrap();
        copy["frame"] = plain(id, 7, &format!("0116{m3:02x}")).into();
        (copy["sequence"], copy["time"]) = (sequence.into(), time.into());
        copy["repaired"] = repaired.into();
        broker.publish("wmbus-rx/receivers/cellar/frames", copy.to_string().as_bytes());
        subscriber.await_stdout(&format!("wmbus-rx/meters/{topic} "));
    }
    let printed = collector.signal("TERM").succeeded().field("time");
    assert_eq!(printed[3], "1970-01-01T00:00:00.239Z", "as `replay` prints it");

    let total_and_time = |payload: String| {
        let result: Value = serde_json::from_str(&payload).unwrap();
        json!([result["readings"]["total"]["value"], result["time"]])
    };
    let retained: Value =
        broker.retained("wmbus-rx/meters/#").into_values().map(total_and_time).collect();
    assert_eq!(retained, json!([[20, "2020-01-05T09:30:00.000Z"], [30, null]]));
    let rows = broker.folder.run(EXPORT).succeeded().stdout;
    assert!(rows.contains("00000001,,,read,20,m3,,,,,,,2020-01-05T09:30:00Z,radio"), "{rows}");
    assert!(rows.contains("00000002,,,read,30,m3,,,,,,,,radio"), "{rows}");
}

#[test]
#[ignore = "needs mosquitto and mosquitto-clients"]
fn a_second_collector_of_one_name_is_turned_away_and_both_are_told() {
    const COLLECT: &str = "collect --mqtt-name office --window 0.1";
    let broker = Mosquitto::start();
    // What a power cut leaves behind is no rival.
    broker.retain("wmbus-rx/collectors/office/status", b"online");
    let mut first = broker.run(COLLECT);
    let mut receiver = broker.run(&format!("{REPLAY} --mqtt-name north"));
    receiver.feed(&samples([water(1)], 25));
    first.await_meter(1);

    broker.run(COLLECT).wait().exited_with(1).said("another collector is running there");
    first.await_stderr("another collector was started under the name office");
    receiver.feed(&samples([water(2)], 25));
    first.await_meter(2);

    // One that could not answer loses its place, and then waits for it without a fight.
    send_signal("STOP", first.id());
    let mut second = broker.run(COLLECT);
    receiver.feed(&samples([water(3)], 25));
    second.await_meter(3);
    send_signal("CONT", first.id());
    first.await_stderr("another collector is running there");
    let second = second.signal("TERM").succeeded();
    assert!(!second.stderr.contains("no connection"), "{}", second.stderr);
    first.await_stderr("is back");
}

#[test]
#[ignore = "needs mosquitto and mosquitto-clients"]
fn the_page_shows_the_meters_and_the_receivers() {
    let broker = Mosquitto::start();
    let url = format!("mqtt://site:{PASSWORD}@127.0.0.1:{}", broker.port);
    let collect = format!("exec \"$0\" collect --mqtt {url} --window 0.1 --web 127.0.0.1:0 2>&1");
    let mut collector =
        Running::start(broker.folder.command_as("sh", "-c").args([&collect, PROGRAM]));
    collector.await_stdout("http://");
    let said = collector.await_lines(0).join(" ");
    let link = said.split_once("http://").unwrap().1.split(' ').next().unwrap();
    let (host, token) = link.split_once('/').unwrap();
    let get = |path: &str| {
        let (mut page, mut answer) = (TcpStream::connect(host).unwrap(), String::new());
        write!(page, "GET /{token}{path} HTTP/1.0\r\nHost: {host}\r\n\r\n").unwrap();
        page.read_to_string(&mut answer).unwrap();
        answer
    };
    broker.retain("wmbus-rx/receivers/cellar/frames", include_bytes!("frame-v1.json"));
    assert!(eventually(|| get("api/meters").contains("12345678")), "{}", get("api/meters"));
    assert!(eventually(|| get("api/state").contains("Receiver cellar")), "{}", get("api/state"));
    assert!(!get("api/state").contains(PASSWORD));
}

#[test]
#[ignore = "needs mosquitto and mosquitto-clients"]
fn a_converters_fragments_pass_every_filter_and_are_read_when_the_key_comes() {
    const FRAGMENTS: [&str; 2] = [
        "28442e4f1111111101378c20019002014072785634122e4f010701002005687aa331392c829cfd1502",
        "25442e4f1111111101378c2001900202008c7f4340a32a6e93a70c11a971df8ca7a17fd81ca1",
    ];
    let broker = Mosquitto::start();
    let collect = "collect --mqtt-name office --id 12345678 --round site.round --window 0.1";
    let mut collector = broker.run(collect);
    broker.wait_for_status("collectors/office", "online");
    let mut receiver = broker.run(&format!("{REPLAY} --id 12345678 --mqtt-only frames"));
    receiver.feed(&samples(FRAGMENTS.map(str::to_owned), 25));
    receiver.finish().succeeded();
    collector.await_meter(12345678);
    collector.signal("TERM").succeeded();
    let rows = broker.folder.run(&format!("{EXPORT} --key {KEY}")).succeeded().stdout;
    assert!(rows.contains(",read,500,m3,") && rows.lines().count() == 2, "{rows}");
}
