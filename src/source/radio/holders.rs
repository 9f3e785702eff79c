//! Which process has a dongle, from what Linux shows under /proc.

use std::fs;
use std::path::{Path, PathBuf};

use wmbus_files::inert::terminal_text;

/// Programs that open dongles. Of another user's process we may read nothing but the name.
const DONGLE_PROGRAMS: [&str; 14] = [
    "rtl_sdr",
    "rtl_tcp",
    "rtl_433",
    "rtl_fm",
    "rtl_power",
    "rtl_adsb",
    "rtl_test",
    "rtl_biast",
    "dump1090",
    "readsb",
    "gqrx",
    "sdrpp",
    "CubicSDR",
    "SoapySDRServer",
];

const MOST_NAMED: usize = 16;

/// A clause that names who has one of these device nodes open or, where that cannot be seen, who
/// runs a program for dongles.
pub(super) fn describe(nodes: &[PathBuf]) -> Option<String> {
    describe_under(Path::new("/proc"), nodes, std::process::id())
}

fn describe_under(proc: &Path, nodes: &[PathBuf], own_id: u32) -> Option<String> {
    let ids = fs::read_dir(proc).ok()?.flatten();
    let ids = ids.filter_map(|folder| folder.file_name().to_str()?.parse().ok());
    let mut others: Vec<_> = ids.filter_map(|id| Process::read(proc, id)).collect();
    others.retain(|process| process.id != own_id && process.parent_id != own_id);
    others.sort_by_key(|process| process.id);
    let name_all = |is_meant: &dyn Fn(&Process) -> bool| {
        let meant = others.iter().filter(|process| is_meant(process)).take(MOST_NAMED);
        let names: Vec<_> = meant.map(|process| process.describe(proc)).collect();
        (!names.is_empty()).then(|| names.join(" or "))
    };
    name_all(&|process| process.has_open(nodes))
        .or_else(|| name_all(&Process::is_for_dongles).map(|names| format!("probably {names}")))
}

struct Process {
    folder: PathBuf,
    id: u32,
    parent_id: u32,
    name: String,
}

impl Process {
    /// `None` for one that has ended, whether or not it has been waited for.
    fn read(proc: &Path, id: u32) -> Option<Self> {
        let folder = proc.join(id.to_string());
        // `ID (NAME) STATE PARENT ...`, where the name may hold anything.
        let stat = fs::read(folder.join("stat")).ok()?;
        let stat = String::from_utf8_lossy(&stat);
        let (name, rest) = stat.split_once('(')?.1.rsplit_once(')')?;
        let mut fields = rest.split_whitespace();
        fields.next().filter(|state| *state != "Z")?;
        let parent_id = fields.next()?.parse().ok()?;
        Some(Self { folder, id, parent_id, name: terminal_text(name).into_owned() })
    }

    fn has_open(&self, nodes: &[PathBuf]) -> bool {
        let files = fs::read_dir(self.folder.join("fd")).into_iter().flatten().flatten();
        files.filter_map(|file| fs::read_link(file.path()).ok()).any(|path| nodes.contains(&path))
    }

    fn is_for_dongles(&self) -> bool {
        let has_driver = |maps: Vec<u8>| String::from_utf8_lossy(&maps).contains("/librtlsdr.so");
        DONGLE_PROGRAMS.iter().any(|program| self.name.starts_with(program))
            || fs::read(self.folder.join("maps")).is_ok_and(has_driver)
    }

    /// With its parent, which would often just start it again.
    fn describe(&self, proc: &Path) -> String {
        let Self { name, id, .. } = self;
        match Self::read(proc, self.parent_id).filter(|parent| parent.id > 1) {
            Some(parent) => format!("{name} (pid {id}, started by {} {})", parent.name, parent.id),
            None => format!("{name} (pid {id})"),
        }
    }
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;

    const NODE: &str = "/dev/bus/usb/001/004";

    fn run(proc: &Path, id: u32, name: &str, state_and_parent: &str, open: &str) {
        let folder = proc.join(id.to_string());
        fs::create_dir_all(folder.join("fd")).unwrap();
        fs::write(folder.join("stat"), format!("{id} ({name}) {state_and_parent} 7 7")).unwrap();
        std::os::unix::fs::symlink(open, folder.join("fd/5")).unwrap();
    }

    #[test]
    fn an_open_node_is_proof_and_a_name_is_a_guess() {
        let proc = tempfile::tempdir().unwrap();
        let holder = || describe_under(proc.path(), &[NODE.into()], 50);
        run(proc.path(), 1, "systemd", "S 0", "/dev/null");
        run(proc.path(), 10, "wmbusmeters", "S 1", "/dev/null");
        run(proc.path(), 11, "rtl_tcp", "Z 1", "/dev/null");
        run(proc.path(), 51, "rtl_sdr", "S 50", NODE);
        assert_eq!(holder(), None, "a dead process, and our own child");
        run(proc.path(), 12, "rtl_sdr", "S 10", "/dev/bus/usb/001/005");
        assert_eq!(holder().unwrap(), "probably rtl_sdr (pid 12, started by wmbusmeters 10)");
        run(proc.path(), 13, "my) radio", "R 1", NODE);
        assert_eq!(holder().unwrap(), "my) radio (pid 13)");
    }
}
