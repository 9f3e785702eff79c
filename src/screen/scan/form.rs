//! The questions that take a meter, or a broker, into the configuration.

use ratatui::crossterm::event::{KeyCode, KeyEvent, KeyModifiers};
use wmbus_telegram::keys::MeterKind;
use wmbus_telegram::trust::KeyState;
use wmbus_telegram::{Key, KeyError};
use zeroize::Zeroizing;

use crate::config::{BrokerLogin, ConfiguredMeter, check_name};
use crate::mqtt::Broker;
use crate::run::Model;
use crate::scan::Row;
use crate::setup::{KeyVerdict, Setup};

const MAX_FIELD_CHARS: usize = 200;
const NAME: usize = 0;
const KEY: usize = 1;
const URL: usize = 0;
const USER: usize = 1;
const PASSWORD: usize = 2;

pub(super) struct Form {
    /// `None` for the broker's form.
    meter: Option<Row>,
    pub fields: Vec<FormField>,
    pub focus: usize,
    pub shows_secrets: bool,
    /// Why the last Enter did not go on.
    refusal: Option<String>,
}

pub(super) struct FormField {
    pub label: &'static str,
    pub text: Zeroizing<String>,
    pub is_secret: bool,
}

pub(super) enum Outcome {
    Open,
    Cancelled,
    /// With a sentence that says what was written.
    Saved(String),
}

/// The line under the fields.
pub(super) enum Hint {
    Plain(String),
    Good(String),
    Bad(String),
}

impl FormField {
    fn new(label: &'static str, is_secret: bool) -> Self {
        // With its full size from the start, growing leaves no copy of a secret behind.
        Self { label, text: Zeroizing::new(String::with_capacity(4 * MAX_FIELD_CHARS)), is_secret }
    }
}

impl Form {
    pub fn for_meter(row: Row) -> Self {
        let mut fields = vec![FormField::new("Name", false)];
        fields[NAME].text.push_str(row.name.as_deref().unwrap_or_default());
        fields.extend((row.key != KeyState::NotNeeded).then(|| FormField::new("Key", true)));
        Self::new(Some(row), fields)
    }

    pub fn for_broker() -> Self {
        let fields = [("Broker", false), ("User", false), ("Password", true)];
        Self::new(None, fields.map(|(label, is_secret)| FormField::new(label, is_secret)).into())
    }

    fn new(meter: Option<Row>, fields: Vec<FormField>) -> Self {
        Self { meter, fields, focus: 0, shows_secrets: false, refusal: None }
    }

    pub fn title(&self) -> String {
        match &self.meter {
            Some(Row { manufacturer, id, configured: true, .. }) => {
                format!("Change {manufacturer} {id}")
            }
            Some(Row { manufacturer, id, .. }) => format!("Add {manufacturer} {id}"),
            None => "Where should the readings go?".into(),
        }
    }

    pub fn is_at_last_field(&self) -> bool {
        self.focus + 1 == self.fields.len()
    }

    pub fn press(&mut self, key: KeyEvent, setup: &mut Setup, model: &mut Model) -> Outcome {
        self.refusal = None;
        match key.code {
            KeyCode::Esc => return Outcome::Cancelled,
            KeyCode::Enter if self.meter.is_none() && self.text(URL).is_empty() => {
                return Outcome::Cancelled;
            }
            KeyCode::Enter if self.is_at_last_field() => match self.save(setup, model) {
                Ok(news) => return Outcome::Saved(news),
                Err((field, refusal)) => (self.focus, self.refusal) = (field, Some(refusal)),
            },
            KeyCode::Enter | KeyCode::Tab | KeyCode::Down => {
                self.focus = (self.focus + 1) % self.fields.len();
            }
            KeyCode::BackTab | KeyCode::Up => self.focus = self.focus.saturating_sub(1),
            KeyCode::Char('r') if key.modifiers == KeyModifiers::CONTROL => {
                self.shows_secrets ^= true;
            }
            _ => edit(&mut self.fields[self.focus].text, key, MAX_FIELD_CHARS),
        }
        Outcome::Open
    }

    fn text(&self, field: usize) -> &str {
        self.fields.get(field).map_or("", |field| field.text.trim())
    }

    pub fn hint(&self, setup: &Setup, model: &Model) -> Hint {
        let plain = |text: &str| Hint::Plain(text.into());
        match (&self.refusal, &self.meter, self.focus) {
            (Some(refusal), ..) => Hint::Bad(refusal.clone()),
            (_, Some(row), KEY) => self.key_hint(row, setup, model),
            (_, Some(_), _) => plain("What Home Assistant and every output will call it."),
            (_, None, URL) => plain(
                "Home Assistant's MQTT broker, such as homeassistant.local or mqtts://HOST:8883. \
                 Leave it empty to publish nothing.",
            ),
            (_, None, _) => plain("The login at the broker, if it asks for one."),
        }
    }

    fn key_hint(&self, row: &Row, setup: &Setup, model: &Model) -> Hint {
        let key = match self.text(KEY).parse::<Key>() {
            Ok(key) => key,
            Err(KeyError::Length(0)) if row.key == KeyState::Ok => {
                let text = "It is being read already. A key that was given as a flag is saved only \
                            if you type it here.";
                return Hint::Plain(text.into());
            }
            Err(KeyError::Length(0)) => {
                let text = "32 hex digits, from your utility or landlord. Leave it empty to add \
                            the meter now and its key later.";
                return Hint::Plain(text.into());
            }
            Err(KeyError::Length(digits @ ..32)) => {
                return Hint::Plain(format!("{digits} of 32 digits"));
            }
            Err(error) => return Hint::Bad(sentence(error)),
        };
        match setup.try_key(model, row.sender, &key) {
            KeyVerdict::Fits { total: Some(total) } => {
                Hint::Good(format!("The key fits: the meter reads {total}."))
            }
            KeyVerdict::Fits { total: None } => Hint::Good("The key fits.".into()),
            // More often half of a long key than a short one.
            _ if key.as_bytes().len() == 8 => Hint::Plain("16 of 32 digits".into()),
            KeyVerdict::DoesNotFit => Hint::Bad(DOES_NOT_FIT.into()),
            KeyVerdict::NothingToTry => {
                Hint::Plain("No telegram that needs a key is at hand, so it is not checked.".into())
            }
        }
    }

    /// The error names the field to go back to.
    fn save(&self, setup: &mut Setup, model: &mut Model) -> Result<String, (usize, String)> {
        let saved = match &self.meter {
            Some(row) => {
                let meter = self.checked_meter(row, setup, model)?;
                let lack = match meter.key.is_none()
                    && (row.needs_key || row.key == KeyState::Ok && !row.configured)
                {
                    true => ", without a key,",
                    false => "",
                };
                setup.save_meter(model, row.sender, &meter).map(|()| format!("{}{lack}", row.id))
            }
            None => setup.save_broker(&self.checked_login()?).map(|()| "the broker".into()),
        };
        let what = saved.map_err(|error| (self.focus, error.to_string()))?;
        Ok(format!("Saved {what} in {}.", setup.config_path.display()))
    }

    fn checked_meter(
        &self,
        row: &Row,
        setup: &Setup,
        model: &Model,
    ) -> Result<ConfiguredMeter, (usize, String)> {
        let given = |field| Some(self.text(field)).filter(|text| !text.is_empty());
        check_name(self.text(NAME)).map_err(|cause| (NAME, sentence(cause)))?;
        let key = given(KEY).map(str::parse::<Key>).transpose();
        let key = key.map_err(|error| (KEY, sentence(error)))?;
        if key
            .as_ref()
            .is_some_and(|key| setup.try_key(model, row.sender, key) == KeyVerdict::DoesNotFit)
        {
            return Err((KEY, format!("Not saved. {DOES_NOT_FIT}")));
        }
        let kind =
            MeterKind { manufacturer: Some(row.manufacturer), device_type: Some(row.device_type) };
        Ok(ConfiguredMeter { id: row.id, kind, name: given(NAME).map(str::to_owned), key })
    }

    fn checked_login(&self) -> Result<BrokerLogin, (usize, String)> {
        let url = self.text(URL);
        url.parse::<Broker>().map_err(|error| (URL, sentence(error)))?;
        let password = self.fields[PASSWORD].text.clone();
        if !password.is_empty() && self.text(USER).is_empty() && !url.contains('@') {
            return Err((USER, "A password needs a user.".into()));
        }
        let scheme = if url.contains("://") { "" } else { "mqtt://" };
        let url = Zeroizing::new(format!("{scheme}{url}"));
        Ok(BrokerLogin { url, user: self.text(USER).to_owned(), password })
    }
}

const DOES_NOT_FIT: &str = "This key does not open the meter's telegrams. Is it another meter's?";

fn sentence(clause: impl ToString) -> String {
    let mut text = clause.to_string() + ".";
    if let Some(initial) = text.get_mut(..1) {
        initial.make_ascii_uppercase();
    }
    text
}

/// Applies a key to a line of text.
pub(super) fn edit(text: &mut String, key: KeyEvent, max_chars: usize) {
    match (key.code, key.modifiers == KeyModifiers::CONTROL) {
        (KeyCode::Backspace, _) | (KeyCode::Char('h'), true) => _ = text.pop(),
        (KeyCode::Char('u'), true) => text.clear(),
        (KeyCode::Char(letter), false) if text.chars().count() < max_chars => text.push(letter),
        _ => {}
    }
}
