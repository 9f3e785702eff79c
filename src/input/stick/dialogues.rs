//! The requests that make each kind of stick receive. None of them writes its flash memory.

use anyhow::{Context, bail, ensure};
use wmbus_telegram::oms::sticks::Protocol;

use super::line::{Line, Sent};
use super::model::{Model, Modes, Stick};

/// What a stick does after its dialogue.
#[derive(Clone, Copy)]
pub(super) struct Setup {
    pub modes: Modes,
    /// Whether an Amber stick ends each frame with its level.
    pub appends_level: bool,
    /// What its user should know.
    pub remark: Option<&'static str>,
}

const WITHOUT_MODE_C: &str = "its firmware has no mode C beside T, so it hears only T1 meters";

impl Setup {
    fn new(modes: Modes) -> Self {
        Self { modes, appends_level: false, remark: None }
    }
}

pub(super) fn set_up(line: &mut Line, stick: &Stick) -> anyhow::Result<Setup> {
    match stick.model {
        Model::Iu891a => iu891a(line, stick.modes),
        Model::Im871a => im871a(line, stick.modes),
        Model::Cul => cul(line, stick.modes),
        Model::Amber => amber(line, stick.modes),
    }
}

/// Returns the payload of the answer.
fn exchange(
    line: &mut Line,
    protocol: Protocol,
    (endpoint, id): (u8, u8),
    payload: &[u8],
) -> anyhow::Result<Vec<u8>> {
    let answer = (endpoint, if protocol == Protocol::Amber { id | 0x80 } else { id + 1 });
    line.ask(&protocol.request((endpoint, id), payload), |sent| match sent {
        Sent::Message(message) if message.kind == answer => Some(message.payload.clone()),
        _ => None,
    })
}

fn iu891a(line: &mut Line, modes: Modes) -> anyhow::Result<Setup> {
    const WAKE_UP: [u8; 30] = [0xC0; 30];
    const GET_ACTIVE_CONFIGURATION: (u8, u8) = (0x09, 0x01);
    const SET_ACTIVE_CONFIGURATION: (u8, u8) = (0x09, 0x03);
    const FILTERS_ADDRESSES: u8 = 1 << 0;
    const REPORTS_FRAMES: u8 = 1 << 1;

    line.send(&WAKE_UP)?;
    let mut answer = exchange(line, Protocol::Iu891a, GET_ACTIVE_CONFIGURATION, &[])?;
    let [0, configuration @ ..] = &mut answer[..] else {
        bail!("it does not give its configuration")
    };
    let [mode, options, ..] = configuration else { bail!("its configuration is cut short") };
    (*mode, *options) = (modes.choose(3, 2, 1), *options & !FILTERS_ADDRESSES | REPORTS_FRAMES);
    let status = exchange(line, Protocol::Iu891a, SET_ACTIVE_CONFIGURATION, configuration)?;
    ensure!(status.starts_with(&[0]), "it refuses {modes}, with status {}", hex::encode(status));
    Ok(Setup::new(modes))
}

fn im871a(line: &mut Line, wanted: Modes) -> anyhow::Result<Setup> {
    const GET_DEVICE_INFO: (u8, u8) = (0x01, 0x0F);
    const SET_CONFIGURATION: (u8, u8) = (0x01, 0x03);
    const FIRST_FIRMWARE_WITH_C_AND_T: u8 = 0x14;
    const TEMPORARY: u8 = 0x00;
    /// Each mask says which fields follow it.
    const LINK_MODE_MASK: u8 = 0x02;
    const LEVEL_AND_TIME_MASK: u8 = 0x30;

    let info = exchange(line, Protocol::Im871a, GET_DEVICE_INFO, &[])?;
    let firmware = *info.get(2).context("its device information is cut short")?;
    let is_too_old = wanted == Modes::CAndT && firmware < FIRST_FIRMWARE_WITH_C_AND_T;
    let modes = if is_too_old { Modes::T } else { wanted };
    let settings = [TEMPORARY, LINK_MODE_MASK, modes.choose(10, 3, 0), LEVEL_AND_TIME_MASK, 1, 0];
    exchange(line, Protocol::Im871a, SET_CONFIGURATION, &settings)?;
    Ok(Setup { remark: is_too_old.then_some(WITHOUT_MODE_C), ..Setup::new(modes) })
}

fn cul(line: &mut Line, modes: Modes) -> anyhow::Result<Setup> {
    let mut ask = |command: &str, is_answer: fn(&str) -> bool| {
        line.ask(format!("{command}\r\n").as_bytes(), |sent| match sent {
            Sent::Text(text) if is_answer(text) => Some(text.clone()),
            _ => None,
        })
    };
    ask("V", |text| text.contains("CUL") || text.starts_with("V "))?;
    // X21 makes frames end with their level, and has no answer.
    let is_mode = |text: &str| text.ends_with("MODE") || text == "OFF" || text.starts_with('?');
    let mut answer = ask(modes.choose("X21\r\nbrc", "X21\r\nbrt", "X21\r\nbrs"), is_mode)?;
    if modes == Modes::CAndT && answer == "OFF" {
        answer = ask("brt", is_mode)?;
    }
    ensure!(
        answer.ends_with("MODE"),
        "its firmware is built without Wireless M-Bus; flash one that has it"
    );
    Ok(match modes == Modes::CAndT && answer.ends_with("TMODE") {
        true => Setup { remark: Some(WITHOUT_MODE_C), ..Setup::new(Modes::T) },
        false => Setup::new(modes),
    })
}

fn amber(line: &mut Line, modes: Modes) -> anyhow::Result<Setup> {
    const SET_MODE_IN_RAM: (u8, u8) = (0, 0x04);
    const GET_SETTINGS: (u8, u8) = (0, 0x0A);
    const WRAPS_FRAMES: usize = 5;
    const SLEEPS: usize = 63;
    const APPENDS_LEVEL: usize = 69;

    // The answer repeats the first address and the count.
    let answer = exchange(line, Protocol::Amber, GET_SETTINGS, &[0x00, 0x80])?;
    let settings = answer.get(2..=2 + APPENDS_LEVEL).context("its settings are cut short")?;
    let status =
        exchange(line, Protocol::Amber, SET_MODE_IN_RAM, &[modes.choose(0x09, 0x08, 0x03)])?;
    ensure!(status == [0], "it refuses {modes}");
    let [wraps_frames, sleeps, appends_level] =
        [WRAPS_FRAMES, SLEEPS, APPENDS_LEVEL].map(|at| settings[at] != 0);
    let remark = match (sleeps, wraps_frames) {
        (true, _) => Some("it is set to sleep, and so loses frames; set its setting 63 to 0"),
        (_, false) => {
            Some("it sends frames without a checksum, so a reading counts once it is heard twice")
        }
        _ => None,
    };
    Ok(Setup { modes, appends_level, remark })
}
