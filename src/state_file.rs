//! Small files that the program keeps for itself between runs.

use std::fs;
use std::io::{self, Write};
use std::path::Path;

use anyhow::{Context, ensure};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use wmbus_files::text::{self, TextError};

const MAX_FILE_BYTES: u64 = 256 << 20;

#[derive(Serialize, Deserialize)]
struct Versioned<T> {
    version: u32,
    content: T,
}

/// Reads JSON of this `version`. A file that does not exist has the default content.
pub(crate) fn read<T: DeserializeOwned + Default>(path: &Path, version: u32) -> anyhow::Result<T> {
    let read = || {
        let bytes = match text::read_bytes(path, MAX_FILE_BYTES) {
            Err(TextError::Io(error)) if error.kind() == io::ErrorKind::NotFound => {
                return Ok(T::default());
            }
            bytes => bytes?,
        };
        let found =
            serde_json::from_slice::<Versioned<Option<serde::de::IgnoredAny>>>(&bytes)?.version;
        ensure!(
            found == version,
            "it has version {found}, and this program reads version {version}"
        );
        Ok(serde_json::from_slice::<Versioned<T>>(&bytes)?.content)
    };
    read().with_context(|| format!("cannot read {}", path.display()))
}

pub(crate) fn write(path: &Path, version: u32, content: &impl Serialize) -> anyhow::Result<()> {
    write_privately(path, &serde_json::to_vec(&Versioned { version, content })?)
}

/// A temporary file is only its owner's, and a power cut leaves no half of it under the name.
pub(crate) fn write_privately(path: &Path, bytes: &[u8]) -> anyhow::Result<()> {
    let write = || {
        let folder = path.parent().unwrap_or(Path::new("."));
        fs::create_dir_all(folder)?;
        let mut file = tempfile::NamedTempFile::new_in(folder)?;
        file.write_all(bytes)?;
        file.as_file().sync_all()?;
        file.persist(path).map(drop).map_err(io::Error::from)
    };
    write().with_context(|| format!("cannot write {}", path.display()))
}
