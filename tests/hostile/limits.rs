//! The limits of docs/limits.md, with the address space capped.

use std::io::{Cursor, Write};

use crate::support::{Ended, PROGRAM, Running, Sandbox, telegram};
use crate::{DECODE, KEYS, LORAWAN, PROFILES, REPLAY, ROUTE, SYNTH};

const KEY: &str = "00112233445566778899aabbccddeeff";
const MIB: usize = 1 << 20;

fn run_capped(sandbox: &Sandbox, command: &str, file: &str) -> Ended {
    let mut shell = sandbox.command_as("sh", "-c");
    shell.args([r#"ulimit -v 524288 && exec "$0" "$@""#, PROGRAM]);
    Running::start(shell.args(command.replace("FILE", file).split(' '))).finish()
}

fn run_on(command: &str, content: impl AsRef<[u8]>) -> Ended {
    let (sandbox, name) = (Sandbox::new(), if command == REPLAY { "in.sigmf-meta" } else { "in" });
    sandbox.write(name, content);
    run_capped(&sandbox, command, name)
}

#[track_caller]
fn assert_refused(command: &str, content: impl AsRef<[u8]>, cause: &str) {
    run_on(command, content).exited_with(1).said("error: in").said(cause);
}

fn numbered(count: usize, item: impl Fn(usize) -> String) -> String {
    (0..count).map(item).collect()
}

/// A small workbook, with some of its text replaced.
fn workbook(changes: &[(&str, &str)]) -> Vec<u8> {
    let names = "xl/worksheets/sheet1.xml xl/sharedStrings.xml xl/styles.xml xl/workbook.xml \
        xl/_rels/workbook.xml.rels _rels/.rels [Content_Types].xml";
    let parts = include_str!("workbook-parts.xml").to_owned();
    let parts = changes.iter().fold(parts, |parts, (old, new)| parts.replace(old, new));
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, part) in names.split(' ').zip(parts.split("\n\n")) {
        archive.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(part.as_bytes()).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

#[test]
fn large_files_are_refused() {
    let sandbox = Sandbox::new();
    std::fs::File::create(sandbox.path("big.sigmf-meta")).unwrap().set_len(1 << 30).unwrap();
    for (command, limit) in [(KEYS, "64 M"), (ROUTE, "64 M"), (REPLAY, "64 M"), (PROFILES, "256 K")]
    {
        let ended = run_capped(&sandbox, command, "big.sigmf-meta").exited_with(1);
        ended.said("big.sigmf-meta").said(&format!("larger than the limit of {limit}iB"));
    }
    assert_refused(REPLAY, format!("{{\"captures\":[{}", "{},".repeat(MIB)), "1000000 captures");
}

#[test]
fn long_lines_are_skipped() {
    let lines = format!("{}\n{}\n", "0".repeat(4 * MIB + 1), telegram(1));
    for (command, status) in [(DECODE, 0), (LORAWAN, 0), (SYNTH, 1)] {
        let ended = run_on(command, &lines).exited_with(status);
        let ended = ended.said("in, line 1: the line is longer than the limit");
        assert_eq!(ended.stdout.is_empty(), command == SYNTH);
    }
}

#[test]
fn many_items_on_one_line_cost_no_more_than_on_many() {
    run_on(DECODE, "09442e4f785634120107".repeat(30_000)).succeeded().said("30000 frames");
    let ended = run_on(LORAWAN, format!("[{}0]", "0,".repeat(100_000))).succeeded();
    assert_eq!(ended.stderr.lines().count(), 1);
}

#[test]
fn large_lists_are_refused_at_their_line() {
    assert_refused(KEYS, "1\n".repeat(500_001), "line 500001 goes past the limit of 500000 rows");
    let wide_row = format!("{}1\n", ",".repeat(249));
    assert_refused(
        KEYS,
        wide_row.repeat(20_001),
        "line 20001 goes past the limit of 5000000 cells",
    );
    assert_refused(
        KEYS,
        format!("id\n{}", "1".repeat(MIB)),
        "line 2 goes past the limit of 131072",
    );
    let ids = numbered(100_000, |number| format!("{}\n", 10_000_000 + number));
    assert_refused(ROUTE, format!("id{}\n{ids}", ",x".repeat(250)), "limit of 5000000 cells");
}

#[test]
fn a_flood_of_bad_rows_is_counted() {
    let ended = run_on(KEYS, format!("id,key\n1,{KEY}\n{}", "2,soon\n".repeat(1500))).succeeded();
    assert_eq!(ended.said("in: 500 further warnings").stderr.lines().count(), 1001);
}

#[test]
fn a_workbook_cannot_multiply_its_parts() {
    let sheets = numbered(256, |number| format!(r#"<sheet name="{number}" r:id="rId1"/>"#));
    assert_refused(ROUTE, workbook(&[("</sheets>", &(sheets + "</sheets>"))]), "256 sheets");

    let text = format!("<t>{}</t>", "a".repeat(100_000));
    let rows = r#"<row><c t="s"><v>0</v></c></row>"#.repeat(1400) + "</sheetData>";
    let repeated = workbook(&[("<t>id</t>", &text), ("</sheetData>", &rows)]);
    assert_refused(ROUTE, repeated, "sheet \"Water\": line 1345 goes past the limit");

    let ended = run_on(ROUTE, workbook(&[("Water", &"W".repeat(10_000))])).succeeded();
    ended.said(&format!("sheet \"{}\", line 3", "W".repeat(31)));
}

#[test]
fn xml_cannot_multiply_its_parts() {
    let namespaces = numbered(65, |number| format!(" xmlns:a{number}='b'"));
    let ids = numbered(17, |number| format!("<MeterNo>{number}</MeterNo>"));
    for (xml, cause) in [
        (format!("<a{namespaces}/>"), "limit of 64 attributes"),
        ("<a/>".repeat(2 * MIB), "limit of 2000000 tags"),
        (format!("<Meter>{ids}<DEK>{KEY}</DEK></Meter>"), "limit of 16 ids"),
    ] {
        assert_refused(KEYS, format!("<Devices>{xml}</Devices>"), cause);
    }
}
