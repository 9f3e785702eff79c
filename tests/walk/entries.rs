//! What is typed in, as the commands that every view gives.

use std::time::Duration;

use wmbus_walk::{Input, Outcome, Query, Show, Submission};

use crate::office::{Office, pick};

fn reading(meter: &str, text: &str) -> Submission {
    Submission::new(meter, Input::Reading { text: text.into() })
}

#[test]
fn an_entry_that_is_sent_again_is_made_once_even_after_a_restart() {
    let office = Office::new();
    let first = Submission { id: Some("phone-1".into()), ..reading("00000001", "5") };
    let mut round = office.reader("a.round", Some("id\n1")).round;
    let (id, revision) = (round.id().unwrap(), round.revision());
    for submission in [&first, &reading("00000001", "6")] {
        assert!(matches!(round.enter(submission).unwrap(), Outcome::Saved { .. }));
    }
    assert!(round.revision() > revision);
    assert_eq!(round.save().unwrap().len(), 1, "other views hear of it");

    let mut round = office.reader("a.round", None).round;
    assert!(matches!(round.enter(&first).unwrap(), Outcome::Saved { .. }));
    assert_eq!(round.meter(0).total.unwrap().to_string(), "6");
    assert_eq!(round.id().unwrap(), id);
    assert_ne!(office.reader("b.round", None).round.id().unwrap(), id);
}

#[test]
fn an_entry_that_comes_late_does_not_replace_a_later_one() {
    let office = Office::new();
    let mut round = office.reader("a.round", Some("id\n1")).round;
    round.enter(&reading("00000001", "6")).unwrap();
    let age = Duration::from_secs(3_600);
    round.enter(&Submission { age, ..reading("00000001", "5") }).unwrap();
    round
        .enter(&Submission {
            age,
            ..Submission::new("00000001", Input::Note { text: "wet".into() })
        })
        .unwrap();
    assert_eq!(
        (round.meter(0).total.unwrap().to_string(), round.meter(0).note),
        ("6".into(), "wet".into())
    );
    assert_eq!(pick(&office.export("a.round"), "total note"), ["6,wet"]);
}

#[test]
fn a_lost_decimal_mark_is_asked_about_and_flagged_though_the_unit_is_unknown() {
    let office = Office::new();
    let mut round = office.reader("a.round", Some(include_str!("cases/routes/typed.csv"))).round;
    let slip = reading("12345678", "123456");
    assert!(matches!(round.enter(&slip).unwrap(), Outcome::Question { .. }));
    assert_eq!(round.tally().done, 0);
    for submission in [Submission { confirmed: true, ..slip }, reading("68201222", "26847")] {
        assert!(matches!(round.enter(&submission).unwrap(), Outcome::Saved { .. }));
    }
    assert_eq!(
        pick(&office.export("a.round"), "consumption flags"),
        ["123356,implausible", ",", "5208,", ","]
    );
    let listed = |show| round.list(&Query { show, ..Query::default() }).meters;
    assert_eq!(
        [Show::Flagged, Show::Done, Show::Missing].map(listed),
        [vec![0], vec![0, 2], vec![1, 3]]
    );

    for refused in
        [reading("99999999", "1"), reading("04711111", "soon"), reading("04711111", "1@2999-01-01")]
    {
        assert!(matches!(round.enter(&refused).unwrap(), Outcome::Refused { .. }), "{refused:?}");
    }
}

#[test]
fn a_new_route_drops_no_typed_reading_unannounced() {
    let office = Office::new();
    office
        .reader("a.round", Some("id,previous\n1,1\n2,2"))
        .round
        .enter(&reading("00000002", "7"))
        .unwrap();
    office.write("new.csv", "id,previous\n1,3");
    let (_, said) = office.walk("--round a.round --route new.csv --no-radio --export out.csv", 0);
    assert!(said.contains("leaves out 1 meter and changes 1 previous reading"), "{said}");
    let (_, said) = office.walk("--round a.round --no-radio --export out.csv", 0);
    assert!(said.contains("not exported: 00000002 (reading 7)"), "{said}");

    office.write("old.csv", "id\n2");
    assert_eq!(pick(&office.export("a.round --route old.csv"), "total"), ["7"]);
}
