//! Seeded synthetic buildings with known true consumption, billed through three periods.
//!
//! Each has meters of all media, two readers, and a list in one of many shapes. Every later period
//! starts from the route that the one before has written. `BUILDINGS_SEED` chooses other buildings.

mod list;
mod oracle;
mod telegram;
mod visit;
mod world;

use std::collections::{BTreeMap, HashMap};

use fastrand::Rng;
use jiff::ToSpan;
use jiff::civil::date;
use rust_decimal::Decimal;
use wmbus_telegram::{Decoder, KeyStore, Profiles};
use wmbus_walk::{Format, Round, Route, RouteOptions, Scope, Setup, Style};

use oracle::Knowledge;
use visit::{Period, Reader, Told, visit};
use world::{Flat, Kind, Memory, Moment, end_of, noon};

const PERIODS: usize = 3;

#[derive(Debug, Default)]
struct Score {
    rows: usize,
    billed: usize,
    wrong: Vec<String>,
    determined: usize,
    /// The rows that were determined and not billed, by their flags.
    missed: BTreeMap<String, usize>,
}

type Row = HashMap<String, String>;

impl Score {
    /// Judges a row whose period starts at `start`, and returns the moment that it is billed up to.
    fn judge(
        &mut self,
        row: &Row,
        flat: &Flat,
        start: Moment,
        (period, told): (&Period, &Told),
        is_determined: bool,
    ) -> Option<Moment> {
        let is_noon = |source: &str| {
            matches!(source, "total" | "exchange") || source == "manual" && !period.has_billing_date
        };
        let end = row["billed_date"].parse().ok().map(|day| match period.has_billing_date {
            _ if is_noon(&row["billed_from"]) => noon(day),
            true if !told.values.contains(&end_of(period.last_day)) => noon(day),
            _ => end_of(period.last_day),
        });
        let truth = end.filter(|end| !period.has_billing_date || end.day == period.last_day);
        let truth = truth.map(|end| Decimal::new(flat.used(start, end) as i64, flat.kind.unit().1));
        let is_right =
            row["consumption"].parse().ok() == truth && row["unit"] == flat.kind.unit().0;
        let is_explained = !row["flags"].is_empty() && !row["detail"].is_empty()
            || !matches!(&*row["status"], "read" | "manual");
        self.rows += 1;
        self.determined += usize::from(is_determined);
        self.billed += usize::from(!row["consumption"].is_empty());
        if row["consumption"].is_empty() && is_determined {
            *self.missed.entry(row["flags"].clone()).or_default() += 1;
        }
        let is_sound = if row["consumption"].is_empty() { is_explained } else { is_right };
        if !is_sound {
            let row = BTreeMap::from_iter(row.iter().filter(|(_, cell)| !cell.is_empty()));
            self.wrong.push(format!("{truth:?} from {start:?} of {:?}: {row:?}", flat.devices));
        }
        end
    }
}

fn bill_building(random: &mut Rng, score: &mut Score) {
    let months = random.choice([12, 12, 12, 6, 3, 1]).unwrap();
    let first_month = if random.bool() { 12 } else { random.i8(1..=12) };
    let opening = date(2020, first_month, 1).last_of_month();
    let year_end_month = if random.u8(..3) > 0 { first_month } else { random.i8(1..=12) };
    let new_flat = |number: u32| {
        let month = if random.u8(..10) > 0 { year_end_month } else { random.i8(1..=12) };
        Flat::new(30_000_001 + number * 7, month, end_of(opening), random)
    };
    let mut flats: Vec<Flat> = (0..24).map(new_flat).collect();
    let mut counts: Vec<u64> =
        flats.iter().map(|it| it.value(&it.devices[0], end_of(opening))).collect();
    // Some offices write an allocator's new year down as zero.
    for (flat, count) in flats.iter().zip(&mut counts) {
        let is_year_end =
            flat.kind == Kind::Allocator && flat.devices[0].year_end_month == first_month;
        *count *= u64::from(
            !is_year_end || flat.devices[0].memory == Memory::Nothing || random.u8(..4) > 0,
        );
    }
    let list = list::write(&flats, &counts, opening, random);
    let knowledge = |has_start: &bool| Knowledge {
        has_start: *has_start,
        is_dated: list.is_dated,
        has_year_end: list.has_year_ends,
    };
    let mut knowledge: Vec<Knowledge> = list.is_clear.iter().map(knowledge).collect();
    let mut starts = vec![end_of(opening); flats.len()];
    let (mut bytes, mut options, mut after) = (list.bytes, list.options, opening);

    let folder = tempfile::tempdir().unwrap();
    let has_billing_date = random.u8(..10) < 6;
    for number in 1..=PERIODS as i32 {
        let last_day = (opening.first_of_month() + (number * months).months()).last_of_month();
        let first_walk = last_day + if random.u8(..6) == 0 { 0 } else { random.i32(1..20) }.days();
        let period = Period {
            after,
            last_day,
            has_billing_date,
            walks: [first_walk, first_walk + random.i32(0..3).days()],
        };
        let route =
            Route::parse_with("list", &bytes, &mut KeyStore::new(), &options).unwrap().route;
        let paths = ["north", "south"].map(|name| folder.path().join(format!("{name}{number}")));
        let mut readers = [0, 1].map(|it| Reader::start(&paths[it], &route, period.walks[it]));
        let visits = flats
            .iter_mut()
            .zip(&starts)
            .map(|(flat, start)| visit(flat, *start, &period, &mut readers, random));
        let told: Vec<_> = visits.collect();
        readers.into_iter().for_each(Reader::finish);

        let mut setup = Setup::default();
        (setup.merge, setup.in_memory) = (paths.into(), true);
        setup.billing_date = has_billing_date.then_some(last_day);
        let mut round = Round::open_with("all".as_ref(), setup).unwrap();
        round.decode_stored(&mut Decoder::new(KeyStore::new(), Profiles::built_in())).unwrap();
        let table = round.snapshot().export(Format::Csv, Style::default()).unwrap();
        let rows: Vec<Row> =
            csv::Reader::from_reader(&table[..]).deserialize().map(Result::unwrap).collect();
        assert_eq!(rows.len(), flats.len());
        for row in &rows {
            let place = (row["id"].parse::<usize>().unwrap() - 30_000_001) % 10_000 / 7;
            let (flat, start) = (&flats[place], starts[place]);
            let is_determined = knowledge[place].learn(flat, start, &period, &told[place]);
            starts[place] = score
                .judge(row, flat, start, (&period, &told[place]), is_determined)
                .unwrap_or(start);
        }
        let format = if random.u8(..3) == 0 { Format::Xlsx } else { Format::Csv };
        bytes = round
            .snapshot()
            .export(format, Style { scope: Scope::NextRoute, for_excel: random.bool() })
            .unwrap();
        (options, after) = (RouteOptions::default(), period.walks[1]);
    }
}

fn bill_buildings(rows: usize) {
    let seed = std::env::var("BUILDINGS_SEED").map_or(1, |seed| seed.parse().unwrap());
    let (mut random, mut score) = (Rng::with_seed(seed), Score::default());
    while score.rows < rows {
        bill_building(&mut random.fork(), &mut score);
    }
    let Score { rows, billed, wrong, determined, missed } = score;
    let served = determined - missed.values().sum::<usize>();
    let percent = 100.0 * served as f64 / determined as f64;
    println!(
        "seed {seed}: {rows} rows, {billed} billed, {} wrong; {served} of {determined} determined rows billed ({percent:.1} %); missed: {missed:?}",
        wrong.len()
    );
    assert!(wrong.is_empty(), "{}", wrong[..wrong.len().min(8)].join("\n\n"));
    assert!(2 * determined > rows && percent >= 95.0);
}

#[test]
fn a_few_buildings_are_billed_exactly_or_not_at_all() {
    bill_buildings(500);
}

#[test]
#[ignore = "it takes a while"]
fn ten_thousand_rows_are_billed_exactly_or_not_at_all() {
    bill_buildings(10_000);
}
