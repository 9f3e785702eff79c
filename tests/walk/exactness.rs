//! The folders of `cases/billing`. Each has commands with which a release billed a wrong number.

use crate::office::{Office, Row, pick, rows};
use crate::support::Running;

struct Case {
    office: Office,
    /// The exit status of each command.
    statuses: Vec<i32>,
    /// All that they have written to stderr.
    said: String,
}

impl Case {
    fn run(name: &str) -> Self {
        let office = Office::with_cases(&format!("billing/{name}"));
        let (mut statuses, mut said) = (Vec::new(), String::new());
        for line in office.text("commands.sh").lines().filter_map(|it| it.strip_prefix("wmbus-rx "))
        {
            // Quotes serve only to keep the spaces around an @.
            let mut command = office.command(&line.replace(" @ ", "@").replace('\'', ""));
            let ended = Running::start(command.env("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")).finish();
            statuses.extend(ended.status.code());
            said += &ended.stderr;
        }
        Self { office, statuses, said }
    }

    fn rows(&self, export: &str) -> Vec<Row> {
        rows(&self.office.text(export))
    }

    fn billed(&self, export: &str) -> Vec<String> {
        let rows = self.rows(export);
        for row in
            rows.iter().filter(|row| row["consumption"].is_empty() && row["status"] == "read")
        {
            assert!(row["detail"].contains(": "), "no sentence says what settles it: {row:?}");
        }
        pick(&rows, "consumption flags")
    }
}

#[test]
fn an_allocator_without_a_known_reset_is_not_taken_across_a_year() {
    assert_eq!(Case::run("allocator-no-billing-date").billed("out.csv"), [",reset"; 3]);
}

#[test]
fn a_typed_allocator_waits_for_its_year_end() {
    let case = Case::run("allocator-typed-june-year");
    assert_eq!(pick(&case.rows("out.csv"), "consumption")[..], ["", "420"]);
    assert!(case.rows("out.csv")[0]["flags"].contains("reset"));
}

#[test]
fn only_the_value_of_the_billing_day_is_billed() {
    let case = Case::run("billing-value-of-wrong-day");
    assert_eq!(case.billed("out.csv"), [",no_billing_value", "30,", "30,", ",backwards"]);
}

#[test]
fn a_cooling_row_is_billed_from_the_cooling_register() {
    let case = Case::run("cooling-row-billed-heat");
    assert_eq!(pick(&case.rows("out.csv"), "total consumption flags"), ["2500,500,"]);
}

#[test]
fn a_doubt_survives_in_a_workbook() {
    let case = Case::run("doubt-lost-in-xlsx");
    for export in ["out1.csv", "out2.csv"] {
        assert_eq!(case.billed(export)[0], ",doubtful_previous", "{export}");
    }
}

#[test]
fn a_typed_value_of_the_old_meter_is_not_the_new_meters() {
    let case = Case::run("exchange-takes-old-meters-value");
    for export in ["out1.csv", "out2.csv"] {
        assert_eq!(case.billed(export), ["20,exchanged"], "{export}");
    }
    assert_eq!(pick(&case.rows("next.csv"), "id previous"), ["87654321,0"]);
}

#[test]
fn no_export_overwrites_the_route_with_its_keys() {
    let case = Case::run("export-overwrites-route-with-keys");
    assert_eq!(case.statuses, [0, 0, 2], "{}", case.said);
    assert!(case.office.text("r.csv").contains("000102030405060708090a0b0c0d0e0f"));
}

#[test]
fn a_telegram_with_only_history_gives_its_month_end() {
    let case = Case::run("history-only-telegram");
    assert_eq!(pick(&case.rows("out.csv"), "status consumption billed_from"), ["read,2,history"]);
}

#[test]
fn merging_reports_each_conflict_and_keeps_both_notes() {
    let case = Case::run("merge-conflict-unreported");
    assert_eq!(
        case.billed("out.csv")[..2],
        [",no_total conflict", ",no_billing_value exchanged conflict"]
    );
    assert_eq!(case.rows("out.csv")[2]["note"], "leak | dog");
    for conflict in ["12345678: the reading was entered twice, as 130 on", "12345679: the exchange"]
    {
        assert!(
            case.said.contains(&format!("warning: the merged rounds differ for {conflict}")),
            "{}",
            case.said
        );
    }
}

#[test]
fn a_total_of_the_billing_day_is_billed_although_later_ones_came() {
    let case = Case::run("month-end-heard-but-not-billed");
    assert_eq!([case.billed("out1.csv"), case.billed("out2.csv")], [["9,"], ["9,"]]);
}

#[test]
fn megawatt_hours_are_not_taken_for_kilowatt_hours() {
    let case = Case::run("mwh-previous");
    for export in ["out0.csv", "out1.csv", "out2.csv"] {
        let row = case.rows(export).pop().unwrap();
        assert_eq!(
            pick(std::slice::from_ref(&row), "consumption flags previous_check"),
            [",doubtful_previous,factor_1000"]
        );
        assert!(
            row["detail"].contains("mentions MWh") && row["detail"].contains("a thousand"),
            "{row:?}"
        );
    }
    for route in ["format.xlsx", "blank.csv", "heading.csv"] {
        let round = route.split('.').next().unwrap();
        let mut rows = case.office.export(&format!("{round}.round --route {route} --unit MWh"));
        assert_eq!(pick(&[rows.pop().unwrap()], "consumption flags"), ["5208,"], "{route}");
    }
}

#[test]
fn a_replayed_total_is_flagged_and_can_be_overruled() {
    let case = Case::run("replay-lowers-total");
    assert_eq!(case.billed("out1.csv")[0], "50,held_back");
    let overruled = pick(&case.rows("out2.csv"), "consumption status typed_value flags");
    assert_eq!(overruled[0], "50,manual,150,overruled");
    assert_eq!(case.billed("out3.csv")[1], ",conflict");
}

#[test]
fn a_roll_over_can_be_billed() {
    let case = Case::run("roll-over");
    assert_eq!(pick(&case.rows("out.csv"), "consumption radio_value flags"), ["21.5,12,overruled"]);
    let rows = case.office.export("r.round --reading 12345678=");
    assert_eq!(pick(&rows, "consumption flags"), [",backwards"]);
    let rows = case.office.export("r.round --roll-over 12345678=100000 --export-next next.csv");
    assert_eq!(pick(&rows, "consumption roll_over flags"), ["21.5,100000,rolled_over"]);
    assert_eq!(pick(&case.rows("next.csv"), "previous"), ["12"]);
}

#[test]
fn a_row_with_more_cells_than_titles_is_not_billed() {
    let case = Case::run("row-longer-than-header");
    assert_eq!(case.billed("out.csv"), [",doubtful_previous"; 2]);
    for line in [2, 3] {
        assert!(
            case.said.contains(&format!("r.csv, line {line}: the row has more cells")),
            "{}",
            case.said
        );
    }
}

#[test]
fn the_previous_reading_is_not_taken_from_a_column_beside_it() {
    let case = Case::run("wrong-previous-column");
    for export in ["out0.csv", "out1.csv", "out2.csv", "out3.csv"] {
        assert_eq!(case.billed(export).last().unwrap(), "22.956,", "{export}");
    }
}
