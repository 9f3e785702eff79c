use jiff::civil::{Date, date};

use super::*;
use crate::amount::Amount;

fn amount(text: &str) -> Amount {
    Amount::parse_typed(text).unwrap()
}

fn day(text: &str) -> Date {
    text.parse().unwrap()
}

fn used(from: &Mark, to: &Mark, between: &Between) -> String {
    consumption(from, to, between).map_or_else(|doubt| doubt.code(), |it| it.amount.to_string())
}

#[test]
fn marks_of_two_meters_are_joined_only_by_their_exchanges() {
    let logs = ["1", "2", "3"].map(|meter| RegisterLog::new(meter, "total"));
    let mark = |meter: usize, value, month| {
        logs[meter].mark(amount(value), When::During(date(2025, month, 5)), Source::Exchange)
    };
    let exchanges = [
        Changeover { last: mark(1, "7 m3", 6), first: mark(2, "1 m3", 6) },
        Changeover { last: mark(0, "110 m3", 3), first: mark(1, "0 m3", 3) },
    ];
    let (from, to) = (mark(0, "100", 1), mark(2, "3 m3", 9));
    let with = |exchanges| Between { exchanges, ..Between::default() };
    assert_eq!(used(&from, &to, &with(&exchanges)), "19 m3");
    assert_eq!(used(&from, &to, &with(&exchanges[1..])), "other_register");
    assert_eq!(used(&from, &mark(2, "3 kWh", 9), &with(&exchanges)), "unit_differs");
    let late = Mark { when: When::On(date(2025, 4, 30)), ..from.clone() };
    assert_eq!(used(&late, &to, &with(&exchanges)), "ends_before_start");
    let cooling = Mark { register: "cooling_energy".into(), ..mark(0, "105", 2) };
    assert_eq!(used(&from, &cooling, &with(&[])), "other_register");
}

#[test]
fn a_fall_between_two_marks_leaves_no_consumption_unless_it_is_a_roll_over() {
    let mut log = RegisterLog::new("1", "total");
    for (value, end) in [("990", "2025-01-31"), ("5", "2025-02-28"), ("995", "2025-03-31")] {
        log.add(amount(value), When::EndOf(day(end)), Source::History);
    }
    let [first, second, third] = [0, 1, 2].map(|place| log.values()[place].clone());
    assert_eq!(used(&first, &third, &Between { logs: &[&log], ..Between::default() }), "backwards");
    let mut log = RegisterLog::new("1", "total");
    log.counting = Counting::RolledOver(1000.into());
    assert_eq!(used(&first, &second, &Between { logs: &[&log], ..Between::default() }), "15");
}

/// An allocator like BFW's, whose billing value has no date, with its month ends.
fn allocator_with_history() -> RegisterLog {
    let mut log = RegisterLog::new("1", "total");
    for (value, end) in
        [("0", "2019-12-31"), ("522", "2020-11-30"), ("961", "2020-12-31"), ("541", "2021-01-31")]
    {
        log.add(amount(value), When::On(day(end)), Source::History);
    }
    log.add(amount("904"), When::During(day("2021-02-27")), Source::Total);
    let due = DueValue {
        units: 961.into(),
        date: None,
        heard: Some(day("2021-02-27")),
        is_yearly: false,
    };
    log.counting = Counting::Yearly(Resets::infer(log.values(), Some(due), None));
    log
}

#[test]
fn an_allocators_history_shows_its_year_end() {
    let log = allocator_with_history();
    let between = Between { logs: &[&log], ..Between::default() };
    let (closed, total) = (log.value_on(day("2020-12-31")).unwrap(), log.values().last().unwrap());
    for (previous, when, up_to_year_end, up_to_total) in [
        ("400", When::On(day("2019-12-31")), "961", "1865"),
        ("400", When::On(day("2020-01-01")), "961", "1865"),
        ("400", When::During(day("2019-12-31")), "unknown_closed_year", "unknown_closed_year"),
        ("522", When::On(day("2020-11-30")), "439", "1343"),
        ("400", When::On(day("2019-06-30")), "unknown_closed_year", "unknown_closed_year"),
        ("400", When::Unknown, "undated_allocator", "undated_allocator"),
        ("961", When::Unknown, "undated_allocator", "904"),
        ("950", When::During(day("2020-12-31")), "11", "915"),
        ("3", When::During(day("2020-12-31")), "at_reset", "at_reset"),
    ] {
        let from = log.mark(amount(previous), when, Source::List);
        let found = [closed, total].map(|to| used(&from, to, &between));
        assert_eq!(found, [up_to_year_end, up_to_total], "{previous} {when:?}");
    }
}

#[test]
fn a_year_end_that_the_allocator_contradicts_is_not_known() {
    let log = allocator_with_history();
    assert_eq!(Resets::infer(log.values(), None, YearEnd::parse("06-30")).year_end(), None);
}

#[test]
fn an_allocator_whose_total_is_its_billing_value_has_shown_no_reset() {
    let mut log = RegisterLog::new("1", "total");
    log.add(amount("1846"), When::During(day("2024-06-18")), Source::Total);
    let (date, heard) = (Some(day("2023-12-31")), Some(day("2024-06-18")));
    let year_end = |units: u32| {
        let due = DueValue { units: units.into(), date, heard, is_yearly: false };
        Resets::infer(log.values(), Some(due), None).year_end()
    };
    assert_eq!([year_end(1846), year_end(1500)], [None, YearEnd::parse("12-31")]);
}

#[test]
fn a_doubt_is_a_code_with_its_parameters() {
    let doubt = Doubt::Backwards { earlier: amount("5 m3"), later: amount("4,5 m3") };
    assert_eq!(
        serde_json::to_string(&doubt).unwrap(),
        r#"{"code":"backwards","earlier":{"value":"5","unit":"m3"},"later":{"value":"4.5","unit":"m3"}}"#
    );
    assert!(doubt.to_string().starts_with("4.5 m3 is below the earlier 5 m3: type in"));
}
