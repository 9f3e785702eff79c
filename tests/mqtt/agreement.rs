//! Every command shows the same total and the same alarms of a meter, whatever it has sent.

use std::collections::BTreeMap;

use serde_json::Value;

use crate::air::{KEY, plain};
use crate::histories::history;
use crate::mosquitto::Mosquitto;
use crate::support::in_repository;

/// By id: the total, and the alarms with spaces between them.
type View = BTreeMap<String, (f64, String)>;

const AIR: &str = "air_868.95M_1000k.cu8";
const STRONG_DB: f32 = 25.0;
/// Most frames need a repair here, and some are lost.
const WEAK_DB: f32 = 6.0;
const KINDS: u32 = 12;

/// What one meter sends, and what must be shown of it.
struct Sequence {
    frames: Vec<String>,
    level_db: f32,
    litres: u32,
    alarms: &'static str,
}

fn sequence(id: u32, rng: &mut fastrand::Rng) -> Sequence {
    let litres = rng.u32(100_000..900_000);
    let volume = |litres: u32| format!("0413 {:08x}", litres.swap_bytes());
    // The access number, the status byte and the configuration word follow the CI-field.
    let with_header = |header: String, records: &str| {
        let frame = plain(id, 7, records);
        [&frame[..22], &header, &frame[30..]].concat()
    };
    let counting = |all: &[(u32, u8)]| -> Vec<_> {
        let frame = |(access, (litres, status)): (u8, &(u32, u8))| {
            with_header(format!("{access:02x}{status:02x}0000"), &volume(*litres))
        };
        (1..).zip(all).map(frame).collect()
    };
    let weak = |further: fn(u8) -> String| {
        let frame =
            |step: u8| with_header(format!("{step:02x}000000"), &(volume(litres) + &further(step)));
        Sequence { frames: (0..10).map(frame).collect(), level_db: WEAK_DB, litres, alarms: "" }
    };
    let strong = |frames, litres, alarms| Sequence { frames, level_db: STRONG_DB, litres, alarms };
    let address = &plain(id, 7, "")[4..20];
    match id % KINDS {
        // A clock that ticks, and two layouts in turn.
        0 => weak(|minute| format!("046d {minute:02x}094531")),
        1 => weak(|step| format!("{} {step:02x}00", ["023b", "0259"][usize::from(step % 2)])),
        // Forgeries and replays among authenticated frames.
        2 => {
            let arrivals = history(id, 8, rng);
            let m3 = arrivals[7].newest_genuine_m3.unwrap();
            strong(arrivals.iter().map(|it| hex::encode(&it.frame)).collect(), 1000 * m3, "")
        }
        // Two fragments.
        3 => {
            let (first, second) = (
                format!("1744{address}8c2001900201407a010000000413"),
                format!("1444{address}8c200190020200{:08x}", litres.swap_bytes()),
            );
            strong(vec![first, second], litres, "")
        }
        // An alarm that ends, and one that a gateway's request does not end.
        4 => strong(counting(&[(litres, 8), (litres + 1, 0)]), litres + 1, ""),
        5 => {
            let meter = [&address[4..12], &address[..4], &address[12..]].concat();
            let request = format!("197b2e4f0100009001318c840180{meter}01000000");
            strong([counting(&[(litres, 8)]), vec![request]].concat(), litres, "permanent_error")
        }
        // A zero with an error, and wild totals.
        6 => {
            strong(counting(&[(litres, 0), (litres + 1, 0), (0, 8)]), litres + 1, "permanent_error")
        }
        7 => strong(
            counting(&[(litres, 0), (2_000_000_000, 0), (litres + 1, 0), (0, 0)]),
            litres + 1,
            "",
        ),
        // A restart, and a wild first value.
        8 => strong(
            counting(
                &[(litres, 0)].into_iter().chain((0..10).map(|it| (it, 0))).collect::<Vec<_>>(),
            ),
            9,
            "",
        ),
        9 => strong(
            counting(
                &[(2_000_000_000, 0)]
                    .into_iter()
                    .chain((0..10).map(|it| (litres + it, 0)))
                    .collect::<Vec<_>>(),
            ),
            litres + 9,
            "",
        ),
        // A repeater's late copy, and one old telegram again and again.
        10 => strong(
            [
                counting(&[(litres, 0), (litres + 9, 0)]),
                vec![with_header("01000100".into(), &volume(litres))],
            ]
            .concat(),
            litres + 9,
            "",
        ),
        _ => strong(
            [counting(&[(litres, 0), (litres + 1, 0)]), vec![counting(&[(5, 0)]).remove(0); 12]]
                .concat(),
            litres + 1,
            "",
        ),
    }
}

#[test]
#[ignore = "needs mosquitto and mosquitto-clients"]
fn all_commands_agree_on_a_street() {
    for seed in 1..=2 {
        let (broker, mut rng) = (Mosquitto::start(), fastrand::Rng::with_seed(seed));
        let mut sequences: Vec<_> = (1..=2 * KINDS).map(|id| sequence(id, &mut rng)).collect();
        let shown = |(id, it): (u32, &Sequence)| {
            (format!("{id:08}"), (f64::from(it.litres) / 1e3, it.alarms.into()))
        };
        let expected: View = (1..).zip(&sequences).map(shown).collect();
        let (mut frames, mut levels) = (Vec::new(), Vec::new());
        while !sequences.is_empty() {
            let next = rng.usize(..sequences.len());
            frames.push(sequences[next].frames.remove(0));
            levels.push(sequences[next].level_db.to_string());
            sequences.retain(|it| !it.frames.is_empty());
        }
        broker.folder.write("air.txt", frames.join("\n"));
        broker
            .folder
            .run(&format!(
                "synth air.txt -o {AIR} --gap 0.004 --seed {seed} --level {}",
                levels.join(",")
            ))
            .succeeded();
        for (command, view) in views(&broker, &format!("--key {KEY} --id 0*")) {
            assert_eq!(view, expected, "{command}, seed {seed}");
        }
        assert!(
            String::from_utf8(broker.folder.read("air.log"))
                .unwrap()
                .contains(r#""repaired":true"#)
        );
    }
}

#[test]
#[ignore = "needs mosquitto and mosquitto-clients"]
fn all_commands_agree_on_each_case() {
    let cases = in_repository("tests/cases/meter");
    for (case, total, alarms) in [
        ("alarm-held-back", 500.0, ""),
        ("zero-with-error", 31539.0, ""),
        ("old-telegram", 5000.23, ""),
        ("wild-total", 144.753, ""),
        ("really-restarted", 0.004, ""),
        ("repeater", 500.01, ""),
        ("gateway", 500.0, "permanent_error"),
        ("static-message", 500.0, "error_flags"),
        ("key-changed", 500.0, ""),
    ] {
        let broker = Mosquitto::start();
        broker.folder.write("air.txt", std::fs::read(cases.join(format!("{case}.txt"))).unwrap());
        broker.folder.run(&format!("synth air.txt -o {AIR} --gap 0.004")).succeeded();
        for (command, view) in views(&broker, &format!("--key 12345678={KEY} --id 12345678")) {
            assert_eq!(
                view,
                View::from([("12345678".into(), (total, alarms.into()))]),
                "{case}: {command}"
            );
        }
    }
}

#[test]
#[ignore = "needs mosquitto and mosquitto-clients"]
fn forty_weak_meters_with_ticking_clocks_are_read_in_every_view() {
    let broker = Mosquitto::start();
    let frame = |step: u32| {
        let (id, minute) = (70_000_000 + step % 40, step / 40);
        plain(
            id,
            7,
            &format!("0413 {:08x} 046d {minute:02x}094531", (id % 1000 + 1000).swap_bytes()),
        )
    };
    broker.folder.write("air.txt", (0..320).map(frame).collect::<Vec<_>>().join("\n"));
    broker.folder.run(&format!("synth air.txt -o {AIR} --gap 0.004 --level {WEAK_DB}")).succeeded();
    let shown =
        |id: u32| ((70_000_000 + id).to_string(), (f64::from(id + 1000) / 1e3, String::new()));
    for (command, view) in views(&broker, "--id 7*") {
        assert_eq!(view, (0..40).map(shown).collect(), "{command}");
    }
}

/// What each command makes of the recording [`AIR`], or of the log that `replay` prints of it.
fn views(broker: &Mosquitto, options: &str) -> Vec<(&'static str, View)> {
    let folder = &broker.folder;
    let publish = |prefix: &str, command: &str| {
        broker.run(&format!("{command} {options} --mqtt-prefix {prefix}"))
    };
    let mut collect =
        publish("collect", "collect --mqtt-name office --window 0.1 --round collect.round");
    broker.wait_for_retained("collect/collectors/office/status", "online");
    let log = publish("replay", &format!("replay {AIR}")).finish().succeeded().stdout;
    folder.write("air.log", &log);
    publish("collect", &format!("replay {AIR} --mqtt-only frames")).finish().succeeded();
    collect.await_lines(log.lines().count());
    collect.signal("TERM").succeeded();
    publish("listen", "listen --source log:air.log --round listen.round").finish().succeeded();
    publish("decode", "decode air.log").finish().succeeded();
    broker
        .run_as_it_is(&format!("walk {AIR} {options} --round walk.round --mqtt-prefix walk"))
        .finish()
        .succeeded();

    let alarms = |list: &Value| {
        list.as_array()
            .into_iter()
            .flatten()
            .map(|it| it.as_str().unwrap())
            .collect::<Vec<_>>()
            .join(" ")
    };
    let sensors = |prefix: &str| {
        let retained = broker.retained(&format!("{prefix}/sensors/#"));
        let field = |topic: &str, name| retained[topic].parse::<Value>().unwrap()[name].take();
        let shown = |topic: &String| {
            let meter = topic.strip_suffix("/readings/total")?;
            let alarms = alarms(&field(&format!("{meter}/alarms"), "alarms"));
            Some((meter.split('/').nth(2)?.to_owned(), (field(topic, "value").as_f64()?, alarms)))
        };
        retained.keys().filter_map(shown).collect()
    };
    let export = |round: &str| {
        let table =
            folder.run(&format!("walk --round {round} --no-radio --export -")).succeeded().stdout;
        let rows = csv::Reader::from_reader(table.as_bytes())
            .into_deserialize::<BTreeMap<String, String>>();
        let shown = |row: BTreeMap<_, String>| {
            Some((row["id"].clone(), (row["total"].parse().ok()?, row["alarms"].clone())))
        };
        rows.map(Result::unwrap).filter_map(shown).collect()
    };
    let list =
        folder.run(&format!("scan {AIR} {options} --config none --format json")).succeeded().json();
    let listed = |row: &Value| {
        Some((row["id"].as_str()?.to_owned(), (row["total"].as_f64()?, alarms(&row["alarms"]))))
    };
    let on_mqtt =
        ["replay", "collect", "listen", "decode", "walk"].map(|name| (name, sensors(name)));
    let in_rounds =
        ["walk.round", "listen.round", "collect.round"].map(|name| (name, export(name)));
    [("scan", list.iter().filter_map(listed).collect())]
        .into_iter()
        .chain(on_mqtt)
        .chain(in_rounds)
        .collect()
}
