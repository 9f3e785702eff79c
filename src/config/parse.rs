//! From the file's text to a [`Config`], or to the line that is wrong.

use std::collections::HashMap;
use std::ops::Range;
use std::path::Path;

use toml_edit::{Document, Item, TableLike, TomlError, Value};
use wmbus_telegram::keys::Redactor;
use wmbus_telegram::{KeyStore, MeterId, parse_id};
use zeroize::Zeroizing;

use super::{
    Config, ConfigError, ConfiguredMeter, ConfiguredValue, Form, Section, Setting, VERSION,
};

const METER_KEYS: [&str; 3] = ["id", "name", "key"];
const MAX_NAME_CHARS: usize = 100;

/// A mistake, at a byte of the text.
struct Mistake {
    offset: usize,
    message: String,
}

fn mistake(span: Option<Range<usize>>, message: impl Into<String>) -> Mistake {
    Mistake { offset: span.map_or(0, |span| span.start), message: message.into() }
}

pub(super) fn parse(path: &Path, text: &str) -> Result<Config, ConfigError> {
    let mut parser = Parser { text, config: Config::empty(path), meter_offsets: HashMap::new() };
    match parser.document() {
        Ok(()) => Ok(parser.config),
        Err(Mistake { offset, message }) => {
            Err(ConfigError::Invalid { path: path.to_owned(), line: parser.line(offset), message })
        }
    }
}

/// Why a text cannot be a meter's name.
pub(crate) fn check_name(name: &str) -> Result<(), String> {
    if Redactor::new(&KeyStore::new()).redact(name) != name
        || name.parse::<wmbus_telegram::Key>().is_ok()
    {
        Err("the name looks like a key, and names are shown everywhere".into())
    } else if name.chars().count() > MAX_NAME_CHARS {
        Err(format!("the name is longer than {MAX_NAME_CHARS} characters"))
    } else {
        Ok(())
    }
}

struct Parser<'a> {
    text: &'a str,
    config: Config,
    /// Where each meter's id stands.
    meter_offsets: HashMap<MeterId, usize>,
}

impl Parser<'_> {
    fn line(&self, offset: usize) -> usize {
        1 + self.text.bytes().take(offset).filter(|&byte| byte == b'\n').count()
    }

    fn document(&mut self) -> Result<(), Mistake> {
        let document = Document::parse(self.text).map_err(|error| self.syntax_mistake(&error))?;
        let root = document.as_table();
        // First, as a later version may have keys that this one does not know.
        if let Some(version) = root.get("version") {
            check_version(version)?;
        }
        for (name, item) in root {
            let span = key_span(root, name);
            match Section::ALL.into_iter().find(|section| section.name() == name) {
                Some(section) => {
                    let misshapen = || mistake(span, format!("write this as a table, [{name}]"));
                    self.section(section, item.as_table_like().ok_or_else(misshapen)?)?;
                }
                None if name == "meter" => self.meters(item, span)?,
                None if name == "version" => {}
                None => {
                    let tables = Section::ALL.map(Section::name);
                    let known = ["version", "meter"].into_iter().chain(tables);
                    return Err(mistake(span, unknown_key(name, "", known)));
                }
            }
        }
        Ok(())
    }

    /// The parser's own display would quote the line.
    fn syntax_mistake(&self, error: &TomlError) -> Mistake {
        let mut mistake = mistake(error.span(), error.message().trim().replace('\n', "; "));
        let line = self.text.lines().nth(self.line(mistake.offset) - 1).unwrap_or_default();
        let value = line.split_once('=').map_or("", |(_, value)| value.trim_start());
        if line.contains(['“', '”', '„', '‘', '’']) {
            mistake.message += "; use plain quotes, \"like these\"";
        } else if line.starts_with("```") {
            mistake.message += "; delete this line, which was copied along from a web page";
        } else if line.contains('\u{a0}') {
            mistake.message += "; the line has a no-break space in the place of a plain one";
        } else if value.starts_with(|first: char| first.is_alphanumeric() || first == '/')
            && !mistake.message.contains("duplicate")
        {
            mistake.message += "; ids, keys and other text go in quotes, as in id = \"01234567\"";
        }
        mistake
    }

    fn section(&mut self, section: Section, table: &dyn TableLike) -> Result<(), Mistake> {
        for (name, item) in table.iter() {
            let span = key_span(table, name);
            // The flags have dashes.
            let key = name.replace('-', "_");
            let Some(setting) = section.settings().find(|setting| setting.key == key) else {
                let known = section.settings().map(|setting| setting.key);
                let place = format!(" in [{}]", section.name());
                return Err(mistake(span, unknown_key(name, &place, known)));
            };
            if self.config.entry(section, &key).is_some() {
                return Err(mistake(span, format!("`{key}` is given twice")));
            }
            if let Some(needed) = setting.needs.filter(|needed| !table.contains_key(needed)) {
                return Err(mistake(span, format!("`{key}` needs `{needed}` in the same table")));
            }
            let values = self.values(setting, item).map_err(|it| mistake(span.clone(), it))?;
            let line = self.line(span.map_or(0, |span| span.start));
            self.config.entries.push(ConfiguredValue { setting, values, line });
        }
        Ok(())
    }

    fn values(&self, setting: &Setting, item: &Item) -> Result<Vec<Zeroizing<String>>, String> {
        let one = || Some(vec![self.scalar(item.as_value()?)?]);
        let (values, expected) = match (setting.form, item.as_array()) {
            (Form::Switch, _) => {
                (item.as_bool().map(|it| vec![it.to_string().into()]), "true or false, unquoted")
            }
            (Form::Texts | Form::Paths, Some(array)) => {
                (array.iter().map(|value| self.scalar(value)).collect(), "a list of texts")
            }
            _ => (one(), "a text in quotes, or a number"),
        };
        values.ok_or_else(|| format!("`{}` must be {expected}", setting.key))
    }

    /// A number is taken as it was written: `0x12345678` and `1234e567` are ids, not other numbers.
    fn scalar(&self, value: &Value) -> Option<Zeroizing<String>> {
        Some(Zeroizing::new(match value {
            Value::String(text) => text.value().clone(),
            Value::Integer(_) | Value::Float(_) => self.text.get(value.span()?)?.replace('_', ""),
            _ => return None,
        }))
    }

    fn meters(&mut self, item: &Item, span: Option<Range<usize>>) -> Result<(), Mistake> {
        let misshapen =
            || mistake(span.clone(), "write [[meter]], with two brackets, for each meter");
        if let Some(tables) = item.as_array_of_tables() {
            return tables.iter().try_for_each(|table| self.meter(table, table.span()));
        }
        for value in item.as_array().ok_or_else(misshapen)? {
            self.meter(value.as_inline_table().ok_or_else(misshapen)?, value.span())?;
        }
        Ok(())
    }

    fn meter(&mut self, table: &dyn TableLike, span: Option<Range<usize>>) -> Result<(), Mistake> {
        if let Some((name, _)) = table.iter().find(|(name, _)| !METER_KEYS.contains(name)) {
            let message = unknown_key(name, " in [[meter]]", METER_KEYS.into_iter());
            return Err(mistake(key_span(table, name), message));
        }
        let refuse = |key: &str, cause: String| mistake(key_span(table, key), cause);
        let text = |key: &str| match table.get(key) {
            None => Ok(None),
            Some(item) => match item.as_value().and_then(|value| self.scalar(value)) {
                Some(text) => Ok(Some(text).filter(|text| !text.trim().is_empty())),
                None => Err(refuse(key, format!("`{key}` must be a text in quotes"))),
            },
        };
        let id = text("id")?.ok_or_else(|| mistake(span, "this [[meter]] has no `id`"))?;
        let id = parse_id(&id).map_err(|error| refuse("id", format!("`id`: {error}")))?;
        let name = text("name")?.map(|name| name.trim().to_owned());
        name.as_deref().map_or(Ok(()), check_name).map_err(|cause| refuse("name", cause))?;
        // As wmbusmeters writes it.
        let key = text("key")?.filter(|key| !key.eq_ignore_ascii_case("nokey"));
        let key = key.map(|key| key.parse()).transpose();
        let key = key.map_err(|error| refuse("key", format!("{error}")))?;

        let offset = key_span(table, "id").map_or(0, |span| span.start);
        if let Some(earlier) = self.meter_offsets.insert(id, offset) {
            let message = format!("meter {id} is already on line {}", self.line(earlier));
            return Err(refuse("id", message));
        }
        self.config.meters.push(ConfiguredMeter { id, name, key });
        Ok(())
    }
}

fn check_version(item: &Item) -> Result<(), Mistake> {
    let message = match item.as_integer().or_else(|| item.as_str()?.parse().ok()) {
        Some(1..=VERSION) => return Ok(()),
        Some(version @ 2..1000) => format!(
            "the file is of version {version}, and this program reads version {VERSION}; update it"
        ),
        _ => format!("write version = {VERSION}"),
    };
    Err(mistake(item.span(), message))
}

fn key_span(table: &dyn TableLike, key: &str) -> Option<Range<usize>> {
    table.key(key)?.span().or_else(|| table.get(key)?.span())
}

/// Names the table that has this key, or else the nearest of the `known` ones.
fn unknown_key<'a>(
    name: &str,
    place: &str,
    known: impl Iterator<Item = &'a str> + Clone,
) -> String {
    let all = known.clone().collect::<Vec<_>>().join(", ");
    // A line such as `12345678 = "KEY"`, or the other way round, is not repeated.
    let is_word = name.len() <= 24
        && name.bytes().all(|byte| byte.is_ascii_alphabetic() || b"_-".contains(&byte))
        && !(name.len() >= 8 && name.bytes().all(|byte| byte.is_ascii_hexdigit()));
    if !is_word {
        return format!("unknown key{place}; the valid ones are {all}");
    }
    let key = name.to_ascii_lowercase().replace('-', "_");
    let has_key = |section: &Section| section.settings().any(|setting| setting.key == key);
    let home = match key.as_str() {
        key if known.clone().any(|known| known == key) => None,
        "version" => Some("at the top, before any table".to_owned()),
        key if METER_KEYS.contains(&key) => Some("in a [[meter]] table".to_owned()),
        _ => Section::ALL.into_iter().find(has_key).map(|it| format!("in [{}]", it.name())),
    };
    if let Some(home) = home {
        return format!("unknown key `{name}`{place}; it belongs {home}");
    }
    // A key that begins with another, as `username` does, is nearer than any misspelling.
    let means_url = ["host", "broker", "server", "port", "address"].contains(&&*key);
    let likeness = |known: &str| {
        f64::from(u8::from(key.starts_with(known) || means_url && known == "url"))
            + strsim::normalized_damerau_levenshtein(&key, known)
    };
    let nearest = known.max_by(|a, b| likeness(a).total_cmp(&likeness(b))).unwrap_or_default();
    format!("unknown key `{name}`{place}; the nearest is `{nearest}` (of {all})")
}
