//! The share of public telegrams that the real program reads right, by an independent scorer.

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

fn percent(report: &str, name: &str) -> f64 {
    let mut words = report.lines().last().unwrap().split(' ').skip_while(|word| *word != name);
    let (hits, all) = words.nth(1).unwrap().split_once('/').unwrap();
    100.0 * hits.parse::<f64>().unwrap() / all.parse::<f64>().unwrap()
}

#[test]
#[ignore = "needs python3 and ../shared"]
fn wireless_meters() {
    let report = score("meters.jsonl");
    assert!(percent(&report, "main") >= 93.0 && percent(&report, "values") >= 85.0, "{report}");
    // One published total is itself wrong. It takes a Qundis walk-by value for kWh, though its VIF
    // says MJ, as does the same meter's standard telegram of the same minute in the next case.
    let wrong: Vec<_> = report.lines().filter(|line| line.contains("WRONG")).collect();
    assert!(matches!(wrong[..], [only] if only.starts_with("qheat ")), "{wrong:#?}");
}

#[test]
#[ignore = "needs python3 and ../shared"]
fn wired_meters() {
    let report = score("wired.jsonl");
    assert!(percent(&report, "values") >= 98.0, "{report}");
}
