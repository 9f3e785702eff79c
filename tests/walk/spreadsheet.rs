//! The exports in a real spreadsheet program.

use roxmltree::{Document, Node};

use crate::office::Office;
use crate::synthetic::{Meter, heard_at};

const OFFICE: &str = "urn:oasis:names:tc:opendocument:xmlns:office:1.0";
const TABLE: &str = "urn:oasis:names:tc:opendocument:xmlns:table:1.0";

/// Makes German the locale of LibreOffice itself, which needs no language pack.
const GERMAN: &str = r#"<oor:items xmlns:oor="http://openoffice.org/2001/registry">
<item oor:path="/org.openoffice.Setup/L10N"><prop oor:name="ooSetupSystemLocale" oor:op="fuse"><value>de-DE</value></prop></item>
</oor:items>"#;
/// Semicolons, quotes, UTF-8, from line 1, German, and with dates and other special numbers detected.
const GERMAN_CSV: &str = "--infilter=CSV:59,34,76,1,,1031,false,true";

/// A cell as its type and value, and as it is shown.
fn read_cell(cell: Node) -> (String, String) {
    assert_eq!(cell.attribute((TABLE, "formula")), None);
    let shown: String = cell.descendants().filter(Node::is_text).flat_map(|it| it.text()).collect();
    let shown = shown.trim().to_owned();
    let value = cell.attribute((OFFICE, "value")).or(cell.attribute((OFFICE, "date-value")));
    let kind = cell.attribute((OFFICE, "value-type")).unwrap_or("empty");
    (format!("{kind} {}", value.unwrap_or(&shown)), shown)
}

/// The cells below `titles` in the first row of meters.
fn open(office: &Office, file: &str, filter: &str, titles: &str) -> Vec<(String, String)> {
    let profile = format!("-env:UserInstallation=file://{}", office.path("profile").display());
    let arguments =
        format!("{profile} --headless {filter} --convert-to fods --outdir opened {file}");
    let output = office.command_as("soffice", &arguments).output().expect("soffice is installed");
    assert!(output.status.success(), "{output:?}");
    let xml = office.text(&format!("opened/{}.fods", file.split('.').next().unwrap()));
    let document = Document::parse(&xml).unwrap();
    let mut rows =
        document.descendants().filter(|node| node.has_tag_name((TABLE, "table-row"))).map(|row| {
            let cells = row.children().filter(Node::is_element).flat_map(|cell| {
                let repeats = cell.attribute((TABLE, "number-columns-repeated"));
                vec![read_cell(cell); repeats.map_or(1, |count| count.parse().unwrap())]
            });
            cells.collect::<Vec<_>>()
        });
    let (header, first) = (rows.next().unwrap(), rows.next().unwrap());
    let column = |title| header.iter().position(|cell| cell.1 == title).unwrap();
    titles.split(' ').map(|title| first[column(title)].clone()).collect()
}

#[test]
#[ignore = "needs LibreOffice Calc"]
fn a_german_libreoffice_keeps_ids_numbers_and_dates() {
    let office = Office::new();
    let route = "id;address;flat;previous;Kunde;Formel\n2648;Żabia 4;1/2;1100,5;007;=1+1\n";
    office.reader("a.round", Some(route)).hear(&Meter::new(2648, 1_234_568).frame(1), heard_at(5));
    office.walk("--round a.round --no-radio --excel --export text.csv --export book.xlsx", 0);
    std::fs::create_dir_all(office.path("profile/user")).unwrap();
    office.write("profile/user/registrymodifications.xcu", GERMAN);

    let titles = "id address flat Kunde total billing_total consumption time billing_date Formel";
    for (file, filter, date, formula) in [
        ("text.csv", GERMAN_CSV, "date 2025-12-31", "string '=1+1"),
        ("book.xlsx", "", "string 2025-12-31", "string =1+1"),
    ] {
        let (values, shown): (Vec<_>, Vec<_>) =
            open(&office, file, filter, titles).into_iter().unzip();
        let expected = [
            "string 00002648",
            "string Żabia 4",
            "string 1/2",
            "string 007",
            "float 1234.568",
            "float 617.284",
            "float 134.068",
            "date 2026-01-05T10:30:05",
            date,
            formula,
        ];
        assert_eq!(values, expected, "{file}");
        assert_eq!(shown[4], "1234,568", "the locale is German");
    }
}
