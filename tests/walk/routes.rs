//! Lists as offices have them, walked with three meters on the air: 12345678 at 123.456 m3,
//! 04711111 at 612.886 m3 and 68201222 at 26847 kWh.

use crate::office::{Office, Row, pick, rows};

struct Street {
    office: Office,
    air: String,
}

impl Street {
    fn new() -> Self {
        let office = Office::with_cases("routes");
        Self { air: office.record("january"), office }
    }

    /// The export and stderr of a new round on a route, which options may follow.
    fn walk(&self, route: &str) -> (Vec<Row>, String) {
        let _ = std::fs::remove_file(self.office.path("a.round"));
        let (table, said) = self
            .office
            .walk(&format!("{} --round a.round --export - --route {route}", self.air), 0);
        (rows(&table), said)
    }

    fn cells(&self, route: &str, titles: &str) -> Vec<String> {
        pick(&self.walk(route).0, titles)
    }
}

#[test]
fn titles_in_many_languages_give_ids_places_and_consumption() {
    let street = Street::new();
    for (route, place) in [
        ("polish-module.csv", "Długa 4,1"),
        ("czech-row-counter.csv", "Dlouhá,1"),
        ("danish.csv", "Søvej 4,1. th"),
        ("italian.csv", "Via Roma 4,1"),
        ("consumption-beside-reading.csv", "A 1,"),
    ] {
        let rows = street.walk(route).0;
        assert_eq!(
            pick(&rows, "id consumption"),
            ["12345678,22.956", "04711111,12.886"],
            "{route}"
        );
        assert_eq!(pick(&rows, "address flat")[0], place, "{route}");
    }
    assert_eq!(
        street.cells("temetra.csv", "id address status"),
        ["12345678,A,read", "04711111,B,read"]
    );
}

#[test]
fn a_key_list_gives_its_key_to_the_radio_module() {
    let office = Office::with_demo();
    office.write("keys.csv", include_bytes!("cases/routes/polish-keys.csv"));
    office.write("one.csv", "id\n68201296");
    office.walk("--route one.csv street_868.95M_250k.cu8 --keys keys.csv --until-complete", 0);

    office.write("odd.csv", "id;Tunnus;Koodi\n20556677;68201296;5759a9cdc20a2c9c5b5f89af87508e16");
    let walk = "--route one.csv --round b street_868.95M_250k.cu8 --keys odd.csv --until-complete";
    office.walk(walk, 3);
    office.walk(&format!("{walk} --column id=Tunnus"), 0);
}

#[test]
fn units_and_decimal_marks_are_those_of_the_list() {
    let street = Street::new();
    assert_eq!(street.cells("unit-column.csv", "consumption"), ["5208"]);
    assert_eq!(street.cells("text-thousands.xlsx", "consumption"), ["5208", "79.786", ""]);

    street.office.write("alone.csv", "id;previous\n68201222;21.639\n12345678;100.500\n");
    assert_eq!(street.cells("alone.csv", "consumption flags"), [",doubtful_previous", "22.956,"]);
    assert_eq!(street.cells("alone.csv --decimal-mark ,", "consumption flags")[0], "5208,");
}

#[test]
fn every_row_is_exported_and_takes_a_typed_reading() {
    let street = Street::new();
    assert_eq!(
        street.cells("decorated-ids.csv", "address status"),
        [
            "A 1,read",
            "A 2,not_heard",
            "A 3,read",
            "A4,read",
            "A5,no_id",
            "A6,not_heard",
            "A7,not_heard"
        ]
    );
    street
        .office
        .write("rows.csv", "id;address\n12345678;Ash\n2100012345;Elm\n;Oak\n12345678;Yew\n");
    let (rows, said) = street.walk("rows.csv --export-missing missing.csv");
    assert_eq!(
        pick(&rows, "id address status flags"),
        [
            "12345678,Ash,read,listed_twice",
            "2100012345,Elm,no_id,",
            ",Oak,no_id,",
            "12345678,Yew,no_id,listed_twice"
        ]
    );
    assert!(said.contains("4 meters in 4 rows, 3 without a usable id"), "{said}");
    assert_eq!(street.office.text("missing.csv").lines().count(), 1 + 3);
    street.office.export("a.round --reading 2100012345=1 --reading oak=2 --reading yew=3");
    let again = street.office.export("a.round --route rows.csv");
    assert_eq!(pick(&again, "total"), ["123.456", "1", "2", "3"]);
    assert_eq!(street.cells("unusable-ids.csv", "address").len(), 3);
}

#[test]
fn workbooks_lose_no_meter_and_no_address() {
    let street = Street::new();
    assert_eq!(
        street.cells("merged-cells.xlsx", "address consumption"),
        ["Hauptstr. 1,23.456", "Hauptstr. 1,12.886"]
    );
    assert_eq!(
        street.cells("two-meters-a-row.xlsx --export-next next.csv", "id flat medium status"),
        [
            "68201222,,,read",
            "12345678,1,cold water,read",
            "04711111,1,hot water,read",
            "12345679,2,cold water,not_heard",
            "04711112,2,hot water,not_heard"
        ]
    );
    assert_eq!(
        street.cells("next.csv", "id flat previous")[2..4],
        ["04711111,1,612.886", "12345679,2,"]
    );
}

#[test]
fn sheets_of_two_years_give_no_consumption_until_one_is_chosen() {
    let street = Street::new();
    let (rows, said) = street.walk("sheet-a-year.xlsx");
    assert_eq!(pick(&rows, "consumption flags"), [",listed_twice"; 2]);
    assert!(
        said.contains("sheets \"2024\" and \"2025\" list the same meters; choose one with --sheet"),
        "{said}"
    );
    assert_eq!(street.cells("sheet-a-year.xlsx --sheet 2025", "consumption"), ["23.456", "12.886"]);
    let (_, said) = street.office.walk("--route sheet-a-year.xlsx --no-radio --sheet 2026", 2);
    assert!(said.contains("there are \"2024\", \"2025\""), "{said}");
}

#[test]
fn the_make_and_medium_of_the_route_must_be_heard() {
    let office = Office::with_cases("routes");
    office.write("medium.csv", "id,medium\n12345678,Wasser");
    for (route, air, sender) in [
        ("other-make", "other-make", "TCH warm_water"),
        ("medium", "allocator", "QDS heat_cost_allocator"),
    ] {
        let (lines, _) =
            office.walk(&format!("--route {route}.csv {} --until-complete", office.record(air)), 3);
        assert!(lines.contains("missing  12345678  mismatch") && lines.contains(sender), "{lines}");
        assert_eq!(pick(&office.export(&format!("{route}.round")), "total manufacturer"), [","]);
    }
    office
        .walk(&format!("--route other-make.csv {} --until-complete", office.record("january")), 0);
    assert_eq!(pick(&office.export("other-make.round"), "consumption flags"), ["22.956,"]);
}

#[test]
fn what_was_understood_is_said_and_can_be_overruled() {
    let street = Street::new();
    let (_, said) = street.walk("consumption-beside-reading.csv");
    let expected = "consumption-beside-reading.csv: 2 meters in 2 rows, titles in line 1
  id              column 1 \"Zählernummer\"
  address         column 2 \"Adresse\"
  previous        column 4 \"Vorjahr (Stand)\", in the meter's unit (m3, kWh, MJ) unless a cell names one, with a decimal comma
  only carried    column 3 \"Vorjahr (Verbrauch)\"
";
    assert!(said.starts_with(expected), "{said}");

    street.office.write("odd.csv", "id;Tunnus;Lukema\n20556677;12345678;100,5\n");
    let chosen = "odd.csv --column id=Tunnus --column previous=Lukema";
    assert_eq!(street.cells(chosen, "id consumption route_id"), ["12345678,22.956,20556677"]);
    let (_, said) = street.office.walk("--route odd.csv --no-radio --column previous=Lukemat", 2);
    assert!(said.contains("--column previous=…: no route or key list has"), "{said}");
}

#[test]
fn a_check_changes_no_round() {
    let street = Street::new();
    street.walk("street.csv");
    let before = street.office.read("a.round");
    for route in ["next-month.csv", "street.csv", "street.csv --billing-date 2025-12-31"] {
        let (_, said) =
            street.office.walk(&format!("--round a.round --no-radio --route {route}"), 0);
        assert!(
            said.contains("2 meters in 2 rows") && said.contains("a.round is not changed"),
            "{said}"
        );
        assert!(street.office.read("a.round") == before, "{route}");
    }
}
