//! The track, and where meters are heard best.

use serde_json::{Value, json};
use wmbus_walk::Position;

use crate::office::{Office, pick};
use crate::synthetic::{Meter, heard_at};

const ROUTE: &str = "id;Breitengrad;Längengrad\n1;52,1;5,3\n2;;\n3;52,2;5,3\n4;52,1002;5,3\n5;;\n";

#[test]
fn the_best_place_is_stored_exported_and_carried_into_the_next_route() {
    let office = Office::new();
    let mut reader = office.reader("a.round", Some(ROUTE));
    reader.hear(&Meter::new(1, 1_000).frame(1), heard_at(0));
    for (second, latitude, accuracy_m, rssi_dbfs) in [
        (1, 52.1001, 5.0, -30.0),
        (2, 52.1002, 5.0, -10.0),
        (3, 52.100_201, 5.0, -40.0),
        (4, 53.0, 2_000.0, -40.0),
        (5, 52.1003, 5.0, -20.0),
    ] {
        reader.round.add_position(Position::new(latitude, 5.3).unwrap(), Some(accuracy_m)).unwrap();
        let mut reception = heard_at(second);
        reception.rssi_dbfs = rssi_dbfs;
        reader.hear(&Meter::new(2, 1_000).frame(1), reception);
    }
    let nearest = reader.round.nearest_missing(reader.round.position().unwrap()).unwrap();
    assert_eq!((nearest.index, nearest.distance_m.round()), (3, 11.0));

    let rows =
        office.export("all.round --export map.geojson --export-next next.csv --merge a.round");
    assert_eq!(pick(&rows, "heard_latitude heard_longitude")[..2], [",", "52.1002,5.3"]);
    let map: Value = serde_json::from_slice(&office.read("map.geojson")).unwrap();
    let coordinates = |feature: usize| map["features"][feature]["geometry"]["coordinates"].clone();
    assert_eq!(
        [0, 1, 4].map(coordinates),
        [json!([5.3, 52.1]), json!([5.3, 52.1002]), json!(null)]
    );
    assert_eq!(coordinates(5), json!([[5.3, 52.1001], [5.3, 52.1002], [5.3, 52.1003]]));
    assert_eq!(map["features"][1]["properties"]["total"], 1);

    let next = office.reader("next.round", Some(&office.text("next.csv"))).round;
    assert_eq!(next.meter(1).position, Position::new(52.1002, 5.3));
    assert_eq!((next.map_points().len(), next.track().len()), (4, 0));
}
