//! The share of public telegrams that the real program reads right, by an independent scorer, and
//! the share of other bytes that it takes for a vendor's layout.

use std::collections::BTreeMap;
use std::path::Path;
use std::process::Command;

/// The scorer's list of what is lacking, and its closing line.
fn score(cases: &str) -> String {
    let shared = Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared");
    let state = tempfile::tempdir().unwrap();
    let output = Command::new("python3")
        .arg(shared.join("tools/telegrams.py"))
        .arg(env!("CARGO_BIN_EXE_wmbus-rx"))
        .arg(shared.join("telegrams").join(cases))
        .arg("-v")
        .env("WMBUS_RX_STATE_DIR", state.path())
        .output()
        .expect("python3 runs");
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

/// How many cases count for the measure `name`.
fn hits(report: &str, name: &str) -> u32 {
    let mut words = report.lines().last().unwrap().split(' ').skip_while(|word| *word != name);
    words.nth(1).unwrap().split_once('/').unwrap().0.parse().unwrap()
}

#[test]
#[ignore = "needs python3 and ../shared"]
fn wireless_meters() {
    let report = score("meters.jsonl");
    assert!(hits(&report, "main") >= 183 && hits(&report, "values") >= 1024, "{report}");
    // One published total is itself wrong. It takes a Qundis walk-by value for kWh, though its VIF
    // says MJ, as does the same meter's standard telegram of the same minute in the next case.
    let wrong: Vec<_> = report.lines().filter(|line| line.contains("WRONG")).collect();
    assert!(matches!(wrong[..], [only] if only.starts_with("qheat ")), "{wrong:#?}");
}

#[test]
#[ignore = "needs python3 and ../shared"]
fn wired_meters() {
    let report = score("wired.jsonl");
    assert!(hits(&report, "values") >= 313, "{report}");
}

#[test]
#[ignore = "needs python3"]
fn vendor_layouts_are_read_and_other_bytes_seldom_pass() {
    let output = Command::new("python3")
        .arg(Path::new(env!("CARGO_MANIFEST_DIR")).join("telegram/benches/vendors.py"))
        .args([env!("CARGO_BIN_EXE_wmbus-rx"), "1000", "--json"])
        .output()
        .expect("python3 runs");
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let layouts: BTreeMap<String, BTreeMap<String, f64>> =
        serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!(layouts.len(), 15);
    for (name, shares) in layouts {
        // Only the version tells the unit of these, and the first two have one layout.
        let counts_thirds = matches!(&*name, "Apator 08" | "Apator 17-2");
        let needs_its_version = counts_thirds || name == "Zenner 0B";
        for (measure, share) in shares {
            let holds = match &*measure {
                "own" => share == 1.0,
                "unseen" => share == if needs_its_version { 0.0 } else { 1.0 },
                "random" => share <= 0.03,
                _ => share <= if counts_thirds { 0.1 } else { 0.0 },
            };
            assert!(holds, "{name}, {measure}: {share}");
        }
    }
}
