//! A route of 50,000 meters: how long it takes to load, and how quickly the view answers.

#[path = "../tests/walk/synthetic.rs"]
mod synthetic;

use std::path::Path;
use std::time::Duration;

use criterion::{BatchSize, Criterion, criterion_group, criterion_main};
use ratatui::Terminal;
use ratatui::backend::TestBackend;
use ratatui::crossterm::event::KeyCode;
use synthetic::{Meter, heard_at};
use wmbus_rx::unstable::walk::{Round, Route, Setup, View};
use wmbus_rx::{Decoder, KeyStore, Profiles};

const METERS: u32 = 50_000;

fn meter(number: u32) -> Meter {
    let key = Some(fastrand::Rng::with_seed(number.into()).u128(..).to_le_bytes());
    Meter { key, ..Meter::new(10_000_000 + number * 13, 200_000 + number) }
}

fn rows() -> impl Iterator<Item = [String; 6]> {
    let row = |number: u32| {
        let Meter { id, key, .. } = meter(number);
        let (address, flat) =
            (format!("Street {} house {}", number / 500, number / 10 % 50), number % 10);
        let key = hex::encode(key.unwrap_or_default());
        [id.to_string(), address, flat.to_string(), key, "150.25".into(), format!("C-{number}")]
    };
    let header = ["id", "address", "flat", "key", "previous", "customer"].map(String::from);
    std::iter::once(header).chain((0..METERS).map(row))
}

fn workbook() -> Vec<u8> {
    let mut workbook = rust_xlsxwriter::Workbook::new();
    workbook.add_worksheet().write_row_matrix(0, 0, rows()).unwrap();
    workbook.save_to_buffer().unwrap()
}

/// Everything from the route's bytes to a view that is ready to draw.
fn start(route: &[u8], path: &Path) -> (Round, Decoder, View) {
    let (mut keys, mut setup) = (KeyStore::new(), Setup::default());
    setup.route = Some(Route::parse("route", route, &mut keys).unwrap().0);
    let mut decoder = Decoder::new(keys, Profiles::built_in());
    let mut round = Round::open_with(path, setup).unwrap();
    round.decode_stored(&mut decoder).unwrap();
    let view = View::new(&round);
    (round, decoder, view)
}

fn large_route(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("50000 meters");
    group.sample_size(10).warm_up_time(Duration::from_secs(1));
    let csv: String = rows().map(|row| row.join(",") + "\n").collect();
    for (name, route) in [("start from csv", csv.as_bytes()), ("start from xlsx", &workbook())] {
        group.bench_function(name, |bencher| {
            let run = |folder: &mut tempfile::TempDir| start(route, &folder.path().join("a.round"));
            bencher.iter_batched_ref(|| tempfile::tempdir().unwrap(), run, BatchSize::PerIteration);
        });
    }

    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.round");
    let (mut round, mut decoder, mut view) = start(csv.as_bytes(), &path);
    for number in (0..METERS).step_by(2) {
        round.record(&decoder.decode(&meter(number).frame(1)), &heard_at(number)).unwrap();
    }
    round.commit().unwrap();
    view.refresh(&round);
    group.bench_function("resume half read", |bencher| {
        bencher.iter_with_large_drop(|| start(csv.as_bytes(), &path))
    });

    let mut terminal = Terminal::new(TestBackend::new(80, 24)).unwrap();
    let mut press = |code: KeyCode, view: &mut View, round: &mut Round| {
        let _ = view.press(code.into(), round, &KeyStore::new()).unwrap();
        terminal.draw(|frame| view.draw(frame, round)).unwrap();
    };
    group.bench_function("move and draw", |bencher| {
        bencher.iter(|| press(KeyCode::Down, &mut view, &mut round))
    });
    let mut seconds = METERS;
    group.bench_function("save a frame and draw", |bencher| {
        bencher.iter(|| {
            seconds += 1;
            round
                .record(&decoder.decode(&meter(seconds % METERS).frame(2)), &heard_at(seconds))
                .unwrap();
            round.commit().unwrap();
            view.refresh(&round);
            press(KeyCode::Null, &mut view, &mut round);
        });
    });
    "/street 4".chars().for_each(|letter| press(KeyCode::Char(letter), &mut view, &mut round));
    let mut keys = [KeyCode::Char('2'), KeyCode::Backspace].into_iter().cycle();
    group.bench_function("search and draw", |bencher| {
        bencher.iter(|| keys.next().map(|code| press(code, &mut view, &mut round)));
    });
}

criterion_group!(benches, large_route);
criterion_main!(benches);
