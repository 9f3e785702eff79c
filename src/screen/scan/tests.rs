//! The list, and a user's keys on the view of it.

use std::fs;

use ratatui::Terminal;
use ratatui::backend::TestBackend;
use ratatui::crossterm::event::{KeyCode, KeyEvent, KeyModifiers};
use tempfile::TempDir;
use wmbus_telegram::telegram::IdFilter;
use wmbus_telegram::trust::{Heard, KeyState, Reason};
use wmbus_telegram::{Decoder, FrameFormat, KeyStore, MeterId, Mode, Profiles, Reception};

use super::{Content, ScanView};
use crate::config::Config;
use crate::run::{Model, Outcome, Sink};
use crate::scan::{MeterList, Row};
use crate::setup::Setup;

const KEY: &str = "000102030405060708090a0b0c0d0e0f";
const OTHER_KEY: &str = "ffeeddccbbaa99887766554433221100";
/// Meter 12345678 at 500 m3, in mode 5.
const ENCRYPTED: &str = "1e442e4f7856341201077a01001005b096d389bf8427751e14e6df8e4e9088";
/// The same in mode 7 with counter 42, a clear 1 m3 under a false MAC, and 100 m3 with counter 7.
const AUTHENTICATED: &str = "30442e4f785634120107900f002c252a000000f41d854ee8fc4b5a7a01001007100880f22796cf2ee3759c614c75957d67";
const FORGED: &str = "30442e4f785634120107900f002c252a000000deadbeefdeadbeef7a01001007102f2f0413e80300002f2f2f2f2f2f2f2f";
const REPLAYED: &str = "30442e4f785634120107900f002c25070000001e5fc05f27e535917a0100100710b41ca4d7ec058ae43a6dbdb01e41c4a7";
/// The same meter at 500 m3, in two fragments from the converter 11111111.
const FRAGMENTS: [&str; 2] = [
    "28442e4f1111111101378c20019002014072785634122e4f010701002005687aa331392c829cfd1502",
    "25442e4f1111111101378c2001900202008c7f4340a32a6e93a70c11a971df8ca7a17fd81ca1",
];

fn water(id: u32, litres: u32) -> String {
    format!("14442e4f{:08x}01077a010000000413{:08x}", id.swap_bytes(), litres.swap_bytes())
}

fn heard(offset_s: f64, rssi_dbfs: f32) -> Reception {
    let mut reception = Reception::new(Mode::T1, FrameFormat::A);
    (reception.offset_s, reception.rssi_dbfs) = (offset_s, rssi_dbfs);
    reception
}

struct Bench {
    model: Model,
    view: ScanView,
    folder: TempDir,
}

impl Bench {
    fn new(key: Option<&str>) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let mut keys = KeyStore::new();
        key.inspect(|key| keys.insert(MeterId(0x1234_5678), key.parse().unwrap()));
        let decoder = Decoder::new(keys, Profiles::built_in());
        let config = Config::empty(&folder.path().join("config.toml"));
        let mut model = Model::new(decoder, IdFilter::default(), Vec::new());
        model.meters_mut().begin_recording();
        Self { model, view: ScanView::new(Setup::new(&config)), folder }
    }

    fn hear(&mut self, frame: &str, reception: Reception) {
        let outcome = Outcome::of_frame(&mut self.model, &hex::decode(frame).unwrap(), reception);
        self.view.setup.take(&outcome, &self.model).unwrap();
    }

    fn rows(&self, query: &str) -> Vec<Row> {
        let list = MeterList::new(&self.model);
        list.rows(&list.search(query).senders)
    }

    fn ids(&self, query: &str) -> Vec<u32> {
        self.rows(query).iter().map(|row| row.id.0).collect()
    }

    fn total(&self) -> Option<String> {
        self.rows("12345678").remove(0).total.map(|total| total.to_string())
    }

    fn screen_of(&mut self, width: u16, height: u16) -> String {
        let mut terminal = Terminal::new(TestBackend::new(width, height)).unwrap();
        terminal.draw(|frame| self.view.draw(frame, frame.area(), &self.model)).unwrap();
        terminal.backend().to_string()
    }

    fn press(&mut self, code: KeyCode, modifiers: KeyModifiers) {
        assert!(
            self.view
                .press_key(KeyEvent::new(code, modifiers), &mut self.model)
                .unwrap()
                .is_continue()
        );
    }

    /// Types `text`, in which a line end is Enter and `^` is Ctrl-U, and returns the screen.
    fn type_in(&mut self, text: &str) -> String {
        self.screen_of(100, 24);
        for letter in text.chars() {
            match letter {
                '\n' => self.press(KeyCode::Enter, KeyModifiers::NONE),
                '^' => self.press(KeyCode::Char('u'), KeyModifiers::CONTROL),
                _ => self.press(KeyCode::Char(letter), KeyModifiers::NONE),
            }
        }
        self.screen_of(100, 24)
    }

    fn saved(&self) -> Option<String> {
        fs::read_to_string(self.folder.path().join("config.toml")).ok()
    }
}

#[test]
fn a_row_has_the_interval_although_frames_are_missed_and_repeated() {
    let mut bench = Bench::new(None);
    for second in [0.0, 0.2, 32.0, 48.0, 96.0, 112.0] {
        bench.hear(&water(1, second as u32), heard(second, -40.0));
    }
    bench.hear(&water(2, 5), heard(120.0, -20.0));
    let [strong, weak] = &bench.rows("")[..] else { panic!() };
    assert_eq!((strong.id.0, strong.interval_s, strong.signal.age_s), (2, None, 0.0));
    assert_eq!((weak.interval_s, weak.signal.age_s, weak.frames), (Some(16.0), 8.0, 6));
    assert_eq!(weak.total.as_ref().unwrap().to_string(), "0.112 m3");
}

#[test]
fn a_meter_is_found_by_its_label_or_its_dial() {
    let mut bench = Bench::new(None);
    bench.hear(&water(0x0300_2648, 612_880), heard(0.0, -30.0));
    bench.hear(&water(0x7777_7777, 95_001), heard(1.0, -20.0));
    let exact = ["03002648", "3002648", "0300 2648", "2648", "6 SYN 01 0300 2648", "syn water 264"];
    let dials = ["612.88", "612,880", "00612", "00612880", "612.88 m³"];
    for query in exact.into_iter().chain(dials) {
        assert_eq!(bench.ids(query), [0x0300_2648], "{query}");
        assert!(!MeterList::new(&bench.model).search(query).are_near, "{query}");
    }
    // The dial has run on since the telegram.
    for query in ["612.905", "00613,1", "612905"] {
        assert_eq!(bench.ids(query), [0x0300_2648], "{query}");
        assert!(MeterList::new(&bench.model).search(query).are_near, "{query}");
    }
    for query in ["640.000", "gas", "9".repeat(29).as_str(), "9".repeat(500).as_str(), ".,"] {
        assert_eq!(bench.ids(query), [0; 0], "{query}");
    }
}

#[test]
fn the_total_shown_is_that_of_the_newest_genuine_frame_in_any_order() {
    let clear = water(0x1234_5678, 1000);
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..100 {
        let mut frames = [AUTHENTICATED, FORGED, REPLAYED, REPLAYED, &clear, &clear];
        random.shuffle(&mut frames);
        let mut bench = Bench::new(Some(KEY));
        for frame in frames {
            let mut reception = heard(random.f64() * 100.0, -30.0);
            reception.time = jiff::Timestamp::from_second(random.i64(0..4_000_000_000)).ok();
            reception.repaired = random.bool();
            bench.hear(frame, reception);
        }
        assert_eq!(bench.total().as_deref(), Some("500 m3"), "{frames:?}");
        assert_eq!(bench.rows("")[0].key, KeyState::Ok);
    }
}

#[test]
fn a_repaired_frame_gives_no_total_until_another_agrees() {
    let mut bench = Bench::new(None);
    for (second, total, reason) in
        [(1.0, None, Some(Reason::Unconfirmed)), (17.0, Some("2 m3"), None)]
    {
        let mut reception = heard(second, -60.0);
        reception.repaired = true;
        bench.hear(&water(0x1234_5678, 2000), reception);
        assert_eq!((bench.total().as_deref(), bench.rows("")[0].held_back), (total, reason));
    }
}

#[test]
fn a_flood_of_invented_ids_displaces_no_meter_that_matters() {
    let mut decoder = Decoder::new(KeyStore::new(), Profiles::built_in());
    let mut telegram = decoder.decode(&hex::decode(water(0, 1)).unwrap());
    telegram.readings = Default::default();
    let mut meters = wmbus_telegram::trust::Meters::new();
    meters.keep([MeterId(1)]);
    meters.begin_recording();
    for (second, id) in [2].into_iter().chain(1..=50_010).enumerate() {
        telegram.address.as_mut().unwrap().id = MeterId(id);
        meters.apply(&Heard::new(&telegram, &heard(second as f64, -30.0)));
    }
    assert_eq!((meters.iter().len(), meters.forgotten()), (45_010, 5000));
    let mut ids: Vec<_> = meters.iter().map(|(sender, _)| sender.id.0).collect();
    ids.sort_unstable();
    assert_eq!(ids[..3], [1, 2, 5003]);
}

#[test]
fn a_key_is_checked_before_it_is_saved_and_never_shown() {
    for frames in [&[ENCRYPTED][..], &[AUTHENTICATED, FORGED, REPLAYED], &FRAGMENTS] {
        let mut bench = Bench::new(None);
        bench.hear(&water(9, 1), heard(0.0, -10.0));
        frames.iter().for_each(|frame| bench.hear(frame, heard(1.0, -30.0)));
        assert_eq!(bench.ids(""), [9, 0x1234_5678]);

        let screen = bench.type_in(&format!("5678\nKüche \"1\"\n{OTHER_KEY}\n"));
        assert!(screen.contains("Not saved. This key does not open"), "{screen}");
        assert_eq!(bench.saved(), None);
        let screen = bench.type_in(&format!("^{KEY}"));
        assert!(screen.contains("the meter reads 500 m3") && !screen.contains("0a0b"), "{screen}");
        bench.type_in("\npi.example\nme\np@ss\n");
        assert_eq!(bench.total().as_deref(), Some("500 m3"));
        let expected = format!(
            "version = 1\n\n[[meter]]\nid = \"12345678\"\nmanufacturer = \"SYN\"\ndevice_type = \"water\"\nname = 'Küche \"1\"'\nkey = \"{}\"\n\n\
             [mqtt]\nurl = \"mqtt://pi.example\"\nuser = \"me\"\npassword = \"p@ss\"\n",
            KEY.to_uppercase()
        );
        assert_eq!(bench.saved(), Some(expected));
    }
}

#[test]
fn a_key_typed_as_the_name_is_neither_shown_nor_saved() {
    let mut bench = Bench::new(None);
    bench.hear(ENCRYPTED, heard(0.0, -30.0));
    let screen = bench.type_in(&format!("\n{KEY}\n\n"));
    assert!(screen.contains("looks like a key") && !screen.contains("0a0b"), "{screen}");
    assert_eq!(bench.saved(), None);
    assert!(bench.type_in("^Cellar\n\n\n").contains("Saved 12345678, without a key,"));
}

#[test]
fn the_cursor_stays_with_its_meter_as_rows_change_places() {
    let mut bench = Bench::new(None);
    bench.hear(&water(1, 1), heard(0.0, -20.0));
    bench.hear(&water(2, 1), heard(0.0, -30.0));
    bench.type_in("");
    bench.press(KeyCode::Down, KeyModifiers::NONE);
    bench.hear(&water(3, 1), heard(1.0, -10.0));
    assert!(bench.type_in("\n").contains("Add SYN 00000002"));
}

#[test]
fn every_size_of_terminal_is_drawn_and_no_total_is_cut() {
    let mut bench = Bench::new(None);
    (1..40).for_each(|id| bench.hear(&water(id, 987_654_321), heard(0.0, -30.0)));
    for keys in ["", "\n水道 of a rather long name\n", "\n\n"] {
        bench.type_in(keys);
        for (width, height) in (1..90).step_by(3).flat_map(|it| [(it, it / 20), (it, 24)]) {
            let screen = bench.screen_of(width, height);
            assert_eq!(screen.matches("987").count(), screen.matches("987654.321 m3").count());
        }
    }
}
