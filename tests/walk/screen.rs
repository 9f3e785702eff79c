//! The view, on a terminal in memory.

use ratatui::Terminal;
use ratatui::backend::TestBackend;
use ratatui::crossterm::event::KeyCode;
use wmbus_rx::unstable::walk::View;

use crate::office::{Office, Reader, pick};
use crate::synthetic::{Meter, heard_at};

const ROUTE: &str = "id;address;flat;previous\n\
                     10000001;Elm St 2;1;1\n10000002;Elm St 2;2;10 GJ\n\
                     10000003;Elm St 4;2;\n10000004;Oak\x1b[2J 日本語の長い住所の名前です;1;\n";

struct Screen {
    reader: Reader,
    view: View,
}

impl Screen {
    /// The first and the third meter are read.
    fn new(office: &Office) -> Self {
        let mut reader = office.reader("a.round", Some(ROUTE));
        for id in [10_000_001, 10_000_003] {
            reader.hear(&Meter::new(id, 2_500).frame(1), heard_at(1));
        }
        Self { view: View::new(&reader.round), reader }
    }

    /// Types letters, with `\n` for Enter, `~` for Esc, `⌫` for Backspace and `↓` for Down.
    fn press(&mut self, keys: &str) -> &mut Self {
        for letter in keys.chars() {
            let code = match letter {
                '\n' => KeyCode::Enter,
                '~' => KeyCode::Esc,
                '↓' => KeyCode::Down,
                '⌫' => KeyCode::Backspace,
                letter => KeyCode::Char(letter),
            };
            let Reader { round, decoder } = &mut self.reader;
            assert!(self.view.press(code.into(), round, decoder.keys()).unwrap().is_continue());
        }
        self
    }

    fn hear(&mut self, id: u32, seconds: u32, rssi_dbfs: f32) {
        let mut reception = heard_at(seconds);
        reception.rssi_dbfs = rssi_dbfs;
        self.reader.hear(&Meter::new(id, 2_500).frame(1), reception);
        self.view.refresh(&self.reader.round);
    }

    fn text_at(&mut self, width: u16, height: u16) -> String {
        let mut terminal = Terminal::new(TestBackend::new(width, height)).unwrap();
        let frame = terminal.draw(|frame| self.view.draw(frame, &self.reader.round)).unwrap();
        let lines = frame.buffer.content.chunks(usize::from(width).max(1));
        lines
            .map(|cells| cells.iter().map(|cell| cell.symbol()).collect::<String>() + "\n")
            .collect()
    }

    fn text(&mut self) -> String {
        self.text_at(80, 24)
    }

    /// The last digit of each meter listed, with `>` before the selected one.
    fn listed(&mut self) -> String {
        let text = self.text();
        let rows = text.lines().filter(|line| line.get(1..8) == Some("1000000"));
        rows.map(|row| format!("{}{}", row[..1].trim(), &row[8..9])).collect()
    }
}

#[test]
fn missing_meters_come_first_and_the_cursor_stays_on_its_meter() {
    let office = Office::new();
    let mut screen = Screen::new(&office);
    assert_eq!(screen.listed(), ">2413");
    assert!(screen.text().contains("2 of 4 read, 2 missing") && screen.text().contains("2.5 m3"));
    screen.hear(10_000_002, 2, -20.0);
    assert_eq!(screen.listed(), ">2413", "it waits for the cursor to leave");
    assert_eq!(screen.press("↓").listed(), ">4123");
    assert!(screen.press("↓m").text().contains("has been read by radio"));
    screen.press("↓↓").hear(10_000_004, 3, -20.0);
    assert_eq!(screen.listed(), "12>34");
}

#[test]
fn the_prompt_names_the_place_and_an_implausible_value_asks_first() {
    let office = Office::new();
    let mut screen = Screen::new(&office);
    let typed = || pick(&office.export("a.round"), "status total flags").remove(1);
    assert!(screen.press("m").text().contains("10000002 · Elm St 2 · flat 2 · previous 10000 MJ"));
    assert!(screen.press("12500 GJ\n\n").text().contains("implausible consumption of 12490000"));
    assert_eq!(typed(), "not_heard,,");
    assert!(screen.press("n").text().contains("Reading of 10000002 in MJ: 12500 GJ"));
    assert!(screen.press("~m9000\n").text().contains("is less than the previous reading"));
    screen.press("y");
    assert_eq!(typed(), "manual,9000,backwards");
}

#[test]
fn an_exchange_is_asked_for_step_by_step() {
    let office = Office::new();
    let mut screen = Screen::new(&office);
    screen.press("x11 GJ\n20000002\n5\n\n");
    let exchanged = || pick(&office.export("a.round"), "id old_id total consumption").remove(1);
    assert_eq!(exchanged(), "20000002,10000002,5,1000");
    assert!(screen.press("x").text().contains("Final reading in MJ: 11000 MJ"));
    screen.press("⌫⌫⌫⌫⌫⌫⌫⌫\n");
    assert_eq!(exchanged(), "10000002,,,");
}

#[test]
fn a_flag_is_ticked_off_and_a_value_overruled_at_the_keyboard() {
    let office = Office::new();
    let mut screen = Screen::new(&office);
    let first = || pick(&office.export("a.round"), "total consumption flags accepted").remove(0);
    assert!(screen.press("/0001\np99999,5\n").text().contains("below the earlier"));
    screen.press("y");
    assert_eq!(first(), "2.5,,backwards,");
    screen.press("r100000\n");
    assert_eq!(first(), "2.5,3,rolled_over,");
    assert!(screen.press("t").text().contains("Flag to tick off: rolled_over"));
    screen.press("\nfive digits\n");
    assert_eq!(first(), "2.5,3,,rolled_over: five digits");
    screen.press("o3,5\n");
    assert_eq!(first(), "3.5,4,overruled rolled_over,");
}

#[test]
fn search_and_addresses_narrow_the_list() {
    let office = Office::new();
    let mut screen = Screen::new(&office);
    assert_eq!(screen.press("/ST 2\n").listed(), ">21");
    assert_eq!(screen.press("/0003\n").listed(), ">3");
    assert_eq!(screen.press("/not heard\n").listed(), ">24");
    assert_eq!(screen.press("~").listed(), ">2413");
    assert!(
        screen
            .press("a")
            .text()
            .lines()
            .any(|line| line.starts_with(">Elm St 2") && line.contains("1 of 2"))
    );
    assert_eq!(screen.press("↓↓\n").listed(), ">3");
}

#[test]
fn typed_readings_and_notes_are_saved_at_once_and_marked_manual() {
    let office = Office::new();
    let mut screen = Screen::new(&office);
    assert!(screen.press("m12x\n").text().contains("That is no reading"));
    assert!(screen.press("~m").text().contains("Reading of 10000002 in MJ:"));
    screen.press(&format!("12,5 GJ\nndisplay dim, key {}\n", "1f".repeat(16)));
    assert!(screen.press("/0001\nm").text().contains("has been read by radio"));
    screen.press("/oak\nnnobody home\n");
    assert_eq!(
        pick(
            &office.export("merged.round --merge a.round"),
            "status source total unit consumption note"
        ),
        [
            "read,radio,2.5,m3,1.5,",
            "manual,manual,12500,MJ,2500,display dim, key [key removed]",
            "read,radio,2.5,m3,,",
            "not_heard,manual,,,,nobody home",
        ]
    );
}

#[test]
fn the_signal_view_stays_with_its_meter() {
    let office = Office::new();
    let mut screen = Screen::new(&office);
    assert!(screen.press("s").text().contains("No signal from this meter yet"));
    screen.hear(10_000_002, 2, -30.0);
    screen.hear(10_000_002, 3, -24.0);
    assert!(screen.text().contains("10000002") && screen.text().contains("Stronger by 6 dB"));
}

#[test]
fn any_keys_at_any_size_draw_only_harmless_text() {
    let office = Office::new();
    let mut screen = Screen::new(&office);
    let keys: Vec<char> = "\n\n~~↓↓k/asmnxyiw?b1.語\x1b".chars().collect();
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..600 {
        screen.press(&keys[random.usize(..keys.len())].to_string());
        assert!(!screen.text_at(random.u16(..130), random.u16(..30)).contains('\x1b'));
    }
}
