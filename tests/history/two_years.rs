//! Two years of a building: every month is exact, or flagged.

use jiff::ToSpan;
use jiff::civil::{Date, date};
use rust_decimal::Decimal;

use crate::building::Kind::{self, *};
use crate::building::{Building, EXCHANGE_DAY, KEY, KINDS, Row, rows, run};
use crate::support::Sandbox;

const REPORT: &str = "history h --route list.csv --from 2024 --to 2025 --export -";

fn in_unit(kind: Kind, count: u32) -> Decimal {
    Decimal::new(
        count.into(),
        if matches!(kind, StoresMonths | Allocator | RollsOver) { 0 } else { 3 },
    )
    .normalize()
}

/// What the meters in the place of a row have counted, up to the value that the row names at one end.
fn truth(building: &Building, kind: Kind, row: &Row, end: &str) -> Decimal {
    let day: Date = row[&format!("{end}_date")].parse().unwrap();
    let at = match &*row[&format!("{end}_source")] {
        "total" => Building::last_telegram(kind, day),
        _ if day.day() == 1 => day.into(),
        _ => (day + 1.day()).into(),
    };
    let exchange = EXCHANGE_DAY.at(12, 0, 0, 0);
    let of_new = if kind == Exchanged && at > exchange {
        building.counted(New, at) - building.counted(New, exchange)
    } else {
        0
    };
    in_unit(
        kind,
        building.counted(kind, if kind == Exchanged { at.min(exchange) } else { at }) + of_new,
    )
}

fn prepare(sandbox: &Sandbox, building: &Building, options: &str) {
    let list: String = KINDS[..9]
        .iter()
        .map(|kind| format!("{:08},Mill Lane 1,{kind:?}\n", *kind as u8))
        .collect();
    sandbox.write("list.csv", format!("id,address,flat\n{list}00000099,Mill Lane 1,Cellar\n"));
    sandbox.write("keys.csv", format!("id,key\n00000005,{}\n", hex::encode(KEY)));
    // Two runs, the second of which starts with the new meter listed by its exchange alone.
    let log = building.log();
    let (first, second) = log.split_at(log.find("T1;1;1;2025-03-12T15").unwrap());
    let exchange = EXCHANGE_DAY.at(12, 0, 0, 0);
    let [last, new] = [Exchanged, New].map(|kind| in_unit(kind, building.register(kind, exchange)));
    for (part, command) in [(first, "decode a.log"), (second, "listen --source log:a.log")] {
        sandbox.write("a.log", part);
        run(
            sandbox,
            &format!("{command} --history h --route list.csv --format rtlwmbus {options}"),
        )
        .succeeded();
        run(sandbox, &format!("history h --exchange 9={last}:10={new}@{EXCHANGE_DAY}")).succeeded();
    }
}

#[test]
fn every_month_is_exact_or_flagged_also_where_only_month_ends_are_kept() {
    let try_building = |seed, options: &str| {
        let (sandbox, building) = (Sandbox::new(), Building::new(seed));
        prepare(&sandbox, &building, options);
        run(&sandbox, REPORT)
            .succeeded()
            .said("00000005 (Mill Lane 1, Encrypted) is heard, but no key");
        let ended = run(&sandbox, &format!("{REPORT} --keys keys.csv"))
            .succeeded()
            .said("filled in the past of 1 meter");
        let ended = ended
            .said("00000008 (Mill Lane 1, FallsSilent) has been silent since 2025-10-07")
            .said("00000099 (Mill Lane 1, Cellar) has never");
        let table = rows(&ended.stdout);
        assert_eq!(table.len(), 10 * 24);
        for (kind, months) in KINDS[..9].iter().copied().zip(table.chunks(24)) {
            for (index, row) in months.iter().enumerate() {
                let (period, context) = (row["period"].as_str(), format!("seed {seed}: {row:?}"));
                let has_rolled_over = kind == RollsOver && row["start"].len() > row["end"].len();
                let expected = match (kind, period) {
                    (Restarts, "2025-05") => "backwards",
                    (FallsSilent, "2025-10") => "nearest",
                    (FallsSilent, "2025-11" | "2025-12") => "no_value",
                    (StoresMonths | OfficeHours, _) => "",
                    (_, "2024-08" | "2024-09") => "nearest",
                    (Allocator, "2024-07" | "2025-07") => "reset",
                    (Exchanged, "2025-03") => "exchanged",
                    _ if has_rolled_over => "rolled_over",
                    _ => "",
                };
                assert_eq!(row["flags"], expected, "{context}");
                if matches!(expected, "backwards" | "no_value") {
                    assert!(
                        row["consumption"].is_empty() && !row["detail"].is_empty(),
                        "{context}"
                    );
                    continue;
                }
                let used =
                    truth(&building, kind, row, "end") - truth(&building, kind, row, "start");
                assert_eq!(row["consumption"].parse(), Ok(used), "{context}");
                let last_day = format!("{period}-01").parse::<Date>().unwrap().last_of_month();
                let is_at_turn =
                    [last_day, last_day + 1.day()].contains(&row["end_date"].parse().unwrap());
                assert!(is_at_turn || expected == "nearest", "{context}");
                if let Some(before) =
                    index.checked_sub(12).map(|it| &months[it]).filter(|it| it["flags"].is_empty())
                {
                    assert_eq!(row["year_before"], before["consumption"], "{context}");
                }
            }
        }
        assert!(table.iter().any(|row| row["flags"] == "rolled_over"));

        let days = rows(
            &run(
                &sandbox,
                "history h --by day --id 1 --from 2024-11-03 --to 2025-12-31 --export -",
            )
            .stdout,
        );
        let exact = days.iter().filter(|row| row["flags"].is_empty());
        assert_eq!(
            exact.count(),
            if options.is_empty() { 416 } else { 0 },
            "427 days before 2026-01-10"
        );
    };
    std::thread::scope(|scope| {
        scope.spawn(|| try_building(1, ""));
        scope.spawn(|| try_building(2, "--keep-days 0"));
    });
}

#[test]
fn a_round_is_filled_with_the_year_and_lacks_only_those_that_were_not_heard() {
    let (sandbox, building) = (Sandbox::new(), Building::new(3));
    prepare(&sandbox, &building, "--keys keys.csv");
    let [start, end] = [date(2024, 12, 31), date(2025, 12, 31)];
    let moment = |kind, day: Date| match kind {
        StoresMonths | OfficeHours => (day + 1.day()).into(),
        _ => Building::last_telegram(kind, day),
    };
    let previous = |kind: Kind| {
        format!(
            "{:08},{},{start}\n",
            kind as u8,
            in_unit(kind, building.register(kind, moment(kind, start)))
        )
    };
    sandbox.write(
        "route.csv",
        format!(
            "id,previous,previous_date\n{}00000099,1,{start}\n",
            KINDS[..9].iter().map(|it| previous(*it)).collect::<String>()
        ),
    );
    let walk = format!(
        "walk --route route.csv --decimal-mark . --history h --no-radio --billing-date {end} --export -"
    );
    let export = run(&sandbox, &walk).succeeded().stdout;
    assert_eq!(run(&sandbox, &walk).succeeded().stdout, export, "filling it again changes nothing");
    let table = rows(&export);
    for (kind, row) in KINDS[..9].iter().copied().zip(&table) {
        let counted = |kind, from, to| building.counted(kind, to) - building.counted(kind, from);
        let (from, to, exchange) =
            (moment(kind, start), moment(kind, end), EXCHANGE_DAY.at(12, 0, 0, 0));
        let used = match kind {
            Restarts | FallsSilent => None,
            RollsOver if building.register(kind, to) < building.register(kind, from) => None,
            Exchanged => Some(counted(kind, from, exchange) + counted(New, exchange, to)),
            _ => Some(counted(kind, from, to)),
        };
        assert_eq!(
            row["consumption"].parse().ok(),
            used.map(|used| in_unit(kind, used)),
            "{kind:?}: {row:?}"
        );
    }
    assert_eq!(table[9]["status"], "not_heard");
}
