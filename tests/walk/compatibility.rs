//! Round files of every released format version stay readable.

use crate::office::{Office, Row, pick};

/// The demo round, with a typed reading and a note, and without the late keys.
const VERSION_1: &[u8] = include_bytes!("stored/version-1.round");

#[test]
fn version_1_gives_the_same_export_and_takes_late_keys() {
    let office = Office::with_demo();
    office.write("old.round", VERSION_1);
    let stored =
        csv::Reader::from_reader(&include_bytes!("stored/version-1.csv")[..]).into_deserialize();
    let expected: Vec<Row> = stored.map(Result::unwrap).collect();
    let titles = "id address flat status total unit billing_total billing_date previous consumption \
                  flags alarms time source note rssi_dbfs telegram customer";
    assert_eq!(pick(&office.export("old.round"), titles), pick(&expected, titles));

    let rows = office.export("old.round --keys late-keys.csv");
    assert_eq!(rows.iter().filter(|row| row["status"] == "read").count(), 22);
}
