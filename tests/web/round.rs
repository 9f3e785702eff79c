//! A round under `api/`.

use std::io::Cursor;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use calamine::{Reader, Xlsx};
use serde_json::json;

use crate::client::{Reply, STDIN, Served, WALK, air, sandbox_with_route};

#[test]
fn a_round_on_a_recording_stays_up_and_can_be_searched() {
    let sandbox = sandbox_with_route();
    sandbox.write("air_868.95M_250k.cu8", air(&sandbox, &[11111111], 25));
    let served = Served::start(&sandbox, &format!("{WALK} air_868.95M_250k.cu8"));
    assert!(
        crate::support::eventually(|| served.get("state").json()["receiver"]["state"] == "off")
    );

    let ids = |query: &str| served.get(&format!("meters?{query}")).column("id");
    assert_eq!(ids(""), json!(["22222222", "33333333", "11111111"]));
    assert_eq!(ids("show=read"), json!(["11111111"]));
    assert_eq!(ids("show=missing&offset=1&limit=1"), json!(["33333333"]));
    assert_eq!(ids("search=orchard+road"), json!(["33333333"]));
    assert_eq!(ids("address=Mill%20Lane%202&show=missing"), json!(["22222222"]));
    assert_eq!(ids("address=Mill"), json!([]));
    let meter = served.meter(11111111);
    assert_eq!([&meter["total"], &meter["consumption"]], ["12.345", "2.345"]);
    assert_eq!(
        served.get("addresses?search=MILL").json()["addresses"],
        json!([{"address": "Mill Lane 2", "meters": 2, "read": 1}])
    );
}

#[test]
fn the_version_changes_with_the_round_and_with_a_restart() {
    let sandbox = sandbox_with_route();
    let mut served = Served::start(&sandbox, &format!("{WALK} {STDIN}"));
    let first = served.get("state").json();
    let version = first["version"].as_str().unwrap();
    assert_eq!(served.get(&format!("state?after={version}")).json()["version"], version);
    served.play(&air(&sandbox, &[11111111, 33333333], 25));
    served.await_read(11111111);
    let second = served.get("state").json();
    assert_ne!(second["version"], version);

    drop(served);
    let third = Served::start(&sandbox, &format!("{WALK} --no-radio")).get("state").json();
    assert_ne!(third["version"], second["version"]);
    assert_eq!(third["round"]["id"], first["round"]["id"]);
}

#[test]
fn an_entry_counts_once_also_across_a_crash() {
    let sandbox = sandbox_with_route();
    let start = || Served::start(&sandbox, &format!("{WALK} --no-radio"));
    let served = start();
    let first = served.reading("first", 22222222, "12");
    for entry in [&first, &served.reading("second", 22222222, "13")] {
        assert_eq!(served.post("entries", entry).json()["outcome"], "saved");
    }
    drop(served);

    let served = start();
    assert_eq!(served.post("entries", &first).json()["outcome"], "saved");
    assert_eq!(served.meter(22222222)["value"], "13 m3");

    let mut foreign = served.reading("third", 22222222, "14");
    foreign["round"] = "another".into();
    assert_eq!(served.post("entries", &foreign).status, 409);
    assert_eq!(served.meter(22222222)["value"], "13 m3");
}

#[test]
fn an_entry_that_comes_late_does_not_replace_a_newer_one() {
    let sandbox = sandbox_with_route();
    let served = Served::start(&sandbox, &format!("{WALK} --no-radio"));
    let mut late = served.reading("late", 22222222, "12");
    late["age_s"] = 3600.into();
    served.post("entries", &served.reading("new", 22222222, "13")).json();
    served.post("entries", &late).json();
    assert_eq!(served.meter(22222222)["value"], "13 m3");
}

#[test]
fn a_yes_holds_only_for_the_question_that_was_asked() {
    let sandbox = sandbox_with_route();
    let served = Served::start(&sandbox, &format!("{WALK} --no-radio"));
    let mut entry = served.reading("mine", 22222222, "9");
    (entry["seen"], entry["answers"]) = (json!({}), json!([]));
    let mut asked = Vec::new();
    for other in ["11", "12", "12", "12"] {
        served.post("entries", &served.reading(other, 22222222, other)).json();
        for question in
            served.post("entries", &entry).json()["questions"].as_array().into_iter().flatten()
        {
            asked.push(question["code"].clone());
            entry["answers"].as_array_mut().unwrap().push(question.clone());
        }
    }
    assert_eq!(asked, ["changed", "changed", "below_previous"]);
    assert_eq!(served.meter(22222222)["value"], "9 m3");
}

#[test]
fn changes_give_every_row_once_and_then_only_news() {
    let sandbox = sandbox_with_route();
    let rows: String = (0..1200).map(|row| format!("{},10,m3\n", 10_000_000 + row)).collect();
    sandbox.write("route.csv", format!("id,previous,unit\n{rows}"));
    let served = Served::start(&sandbox, &format!("{WALK} --no-radio"));
    let catch_up = |cursor: &mut String| {
        let mut rows = Vec::new();
        loop {
            let changes = served.get(&format!("changes?after={cursor}")).json();
            rows.extend_from_slice(changes["meters"].as_array().unwrap());
            *cursor = changes["cursor"].as_str().unwrap().into();
            if changes["is_settled"] == true {
                return rows;
            }
        }
    };
    let mut cursor = "of-another-run".to_owned();
    assert_eq!(catch_up(&mut cursor).len(), 1200);
    served.post("entries", &served.reading("a", 10_001_100, "500")).json();
    let rows = catch_up(&mut cursor);
    assert_eq!((rows.len(), &rows[0]["value"]), (1, &json!("500 m3")));

    // Others' consumption makes it implausible, with no news of its own.
    for id in 10_000_000..10_000_006 {
        served.post("entries", &served.reading(&id.to_string(), id, "11")).json();
    }
    let rows = catch_up(&mut cursor);
    let row = rows.iter().find(|row| row["id"] == "10001100").unwrap();
    assert_eq!((rows.len(), &row["flags"]), (7, &json!(["implausible"])));
    assert_eq!(catch_up(&mut String::new()).len(), 1200);
}

#[test]
fn a_key_file_that_is_refused_does_not_come_back() {
    let (sandbox, key) = (sandbox_with_route(), "000102030405060708090a0b0c0d0e0f");
    let served = Served::start(&sandbox, &format!("{WALK} --no-radio"));
    let file = |text: String| json!({"name": "late.csv", "content": STANDARD.encode(text)});
    for body in [
        json!(key),
        json!({"name": "a", "content": format!("{key}!")}),
        file(format!("id,key\n{key},x\n")),
    ] {
        let reply = served.post("keys", &body);
        assert!(reply.status == 400 && !reply.text().contains(key), "{}", reply.text());
    }
    let rows: String = (0..1000).map(|row| format!("{},{key}\n", 10_000_000 + row)).collect();
    assert_eq!(served.post("keys", &file(format!("id,key\n{rows}"))).json()["opened"], 0);
    let too_large = format!(
        "POST /{}/api/keys HTTP/1.1\r\nHost: {}\r\nConnection: close\r\nContent-Length: 5000000\r\n\r\n",
        served.token, served.host
    );
    assert_eq!(Reply::to(&too_large, served.connect()).status, 413);
}

#[test]
fn downloads_are_the_exports_of_the_command_line() {
    let sandbox = sandbox_with_route();
    let served = Served::start(&sandbox, &format!("{WALK} --no-radio"));
    served.post("entries", &served.reading("a", 22222222, "12.5")).json();
    let workbook = Xlsx::new(Cursor::new(served.get("export/readings.xlsx").body)).unwrap();
    assert_eq!(workbook.sheet_names()[..2], ["Readings", "Missing"]);
    let options = [
        ("readings.csv", "--export"),
        ("excel.csv", "--excel --export"),
        ("readings.json", "--export"),
        ("missing.csv", "--export-missing"),
        ("next.csv", "--export-next"),
        ("places.geojson", "--export"),
    ];
    let downloads = options.map(|(name, _)| served.get(&format!("export/{name}")).text());
    drop(served);
    for ((name, option), download) in options.into_iter().zip(downloads) {
        sandbox.run(&format!("walk --round r.round --no-radio {option} {name}")).succeeded();
        assert_eq!(download, String::from_utf8(sandbox.read(name)).unwrap(), "{name}");
    }
}

#[test]
fn a_key_that_is_typed_into_a_note_does_not_come_back() {
    let (sandbox, key) = (sandbox_with_route(), "000102030405060708090a0b0c0d0e0f");
    let served = Served::start(&sandbox, &format!("{WALK} --no-radio --key 11111111={key}"));
    let reference = served.meter(11111111)["ref"].take();
    let mut answers = String::new();
    for kind in ["note", "reading"] {
        let entry = json!({"meter": reference, "input": {"kind": kind, "text": key}});
        answers += &served.post("entries", &entry).text();
    }
    answers += &served.get(&format!("meter?ref={}", reference.as_str().unwrap())).text();
    assert!(answers.contains("[key removed]") && !answers.contains(key), "{answers}");
}
