//! SigMF recordings: samples in `NAME.sigmf-data`, described by JSON in `NAME.sigmf-meta`.

mod archive;
mod meta;
mod recorder;
mod writer;

use std::path::{Path, PathBuf};

pub(super) use archive::find_members;
pub(super) use meta::Meta;
pub(crate) use meta::MetaError;
pub(crate) use recorder::Recorder;
pub(crate) use writer::Writer;

/// The two files of a recording.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Pair {
    pub meta: PathBuf,
    pub data: PathBuf,
}

impl Pair {
    /// The pair that `path` stands for: either of its files, or the name they share.
    pub fn of(path: &Path) -> Self {
        let base = if Self::is_named_by(path) { path.with_extension("") } else { path.to_owned() };
        Self {
            meta: base.with_added_extension("sigmf-meta"),
            data: base.with_added_extension("sigmf-data"),
        }
    }

    /// Whether `path` has one of SigMF's extensions.
    pub fn is_named_by(path: &Path) -> bool {
        path.extension().is_some_and(|extension| {
            ["sigmf", "sigmf-meta", "sigmf-data"].iter().any(|known| extension == *known)
        })
    }
}
