//! Files to export to.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use wmbus_files::table::{self, MAX_FILE_BYTES, Sheet};
use wmbus_files::text;
use wmbus_telegram::KeyStore;

use super::Format;
use crate::titles::COLUMNS;

const AES_KEY_DIGITS: usize = 32;

/// A file to export to, whose name gives the format. `-` is CSV on stdout.
#[derive(Clone, Debug)]
pub struct Destination {
    path: PathBuf,
    format: Format,
}

impl Destination {
    /// An error, which says what is wanted, for a name that gives no format.
    pub fn new(path: PathBuf) -> Result<Self, &'static str> {
        let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
        let format = match extension.to_str() {
            Some("csv") => Format::Csv,
            Some("xlsx") => Format::Xlsx,
            Some("json") => Format::Json,
            Some("geojson") => Format::GeoJson,
            _ if path == Path::new("-") => Format::Csv,
            _ => {
                return Err(
                    "the name must end in .csv, .xlsx or .json, or .geojson for a map, or be - for CSV on stdout",
                );
            }
        };
        Ok(Self { path, format })
    }

    /// As it was given.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The one that its name asks for.
    pub fn format(&self) -> Format {
        self.format
    }

    /// Whether it is `-`.
    pub fn is_stdout(&self) -> bool {
        self.path == Path::new("-")
    }

    /// The folder that it is in.
    pub fn folder(&self) -> &Path {
        self.path.parent().filter(|folder| *folder != Path::new("")).unwrap_or(Path::new("."))
    }

    /// Whether the file that it would replace holds a key. No export does, so that may be the only copy.
    pub fn holds_keys(&self) -> bool {
        let Ok(bytes) = text::read_bytes(&self.path, MAX_FILE_BYTES) else { return false };
        // A frame of 16 bytes in an earlier export looks like a key.
        let is_export = |sheet: &Sheet| {
            sheet.rows.first().is_some_and(|row| row.cells.starts_with(&COLUMNS.map(String::from)))
        };
        let sheets = table::parse(&bytes).unwrap_or_default();
        if !sheets.is_empty() && sheets.iter().all(is_export) {
            return false;
        }
        // The cells are searched too, as a list may need --column to be read.
        let is_key = |cell: &String| {
            cell.len() == AES_KEY_DIGITS && cell.bytes().all(|it| it.is_ascii_hexdigit())
        };
        let (mut keys, rows) = (KeyStore::new(), sheets.iter().flat_map(|sheet| &sheet.rows));
        rows.flat_map(|row| &row.cells).any(is_key)
            || keys.load_bytes("", &bytes, None).is_ok()
                && keys.ids().any(|id| keys.has_own_key(id))
    }

    /// Writes all of `content`, or leaves the file as it was.
    pub fn write(&self, content: &[u8]) -> io::Result<()> {
        if self.is_stdout() { io::stdout().write_all(content) } else { self.replace_file(content) }
    }

    /// Half a billing file looks like a whole one, so the name appears only once all is written.
    fn replace_file(&self, content: &[u8]) -> io::Result<()> {
        let path = fs::canonicalize(&self.path).unwrap_or_else(|_| self.path.clone());
        if path.exists() && !path.is_file() {
            return fs::write(path, content);
        }
        let draft = path.with_added_extension(format!("{}.part", std::process::id()));
        let write = || {
            let mut file = File::create(&draft)?;
            file.write_all(content)?;
            file.sync_all()?;
            fs::rename(&draft, &path)
        };
        write().inspect_err(|_| _ = fs::remove_file(&draft))
    }
}
