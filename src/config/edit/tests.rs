use wmbus_telegram::MeterId;

use super::*;

const PACKAGED: &str = include_str!("../../../packaging/config.toml");

fn named(id: u32, name: &str) -> ConfiguredMeter {
    ConfiguredMeter {
        id: MeterId(id),
        kind: Default::default(),
        name: Some(name.into()),
        key: None,
    }
}

fn changed(text: &str, change: &Change) -> String {
    changed_text(Path::new("c.toml"), text, change).unwrap().to_string()
}

#[test]
fn a_new_meter_goes_after_everything_and_changes_no_line() {
    for before in [
        PACKAGED,
        "[mqtt]\n#url = \"to be switched on\"\n",
        "# only a comment\nversion = 1\n",
        "[[meter]]\nid = 1\n#key = \"\"\n\n[radio]\ngain = 20 # enough\n",
    ] {
        let once = changed(before, &Change::Meter(&named(0x42, "a")));
        let twice = changed(&once, &Change::Meter(&named(0x43, "b")));
        let added = "\n[[meter]]\nid = \"00000042\"\nname = \"a\"\n\n[[meter]]\nid = \"00000043\"\nname = \"b\"\n";
        assert_eq!(twice, format!("{before}{added}"));
    }
}

#[test]
fn a_known_meter_keeps_its_comments_and_its_key() {
    let before = "[[meter]]\nid = 42 # cellar\n# ask Anna\nname = \"old\"  # for now\nkey = \"0011223344556677\"\n";
    assert_eq!(changed(before, &Change::Meter(&named(0x42, "new"))), before.replace("old", "new"));
}

#[test]
fn meters_in_one_line_stay_so() {
    let after = changed("meter = [{ id = 1 }]\n", &Change::Meter(&named(2, "b")));
    assert_eq!(after, "meter = [{ id = 1 }, { id = \"00000002\", name = \"b\" }]\n");
}

#[test]
fn the_broker_goes_into_its_table() {
    let login = BrokerLogin { url: "mqtt://pi".to_owned().into(), ..BrokerLogin::default() };
    let after = changed(PACKAGED, &Change::Broker(&login));
    assert_eq!(after, PACKAGED.replace("[mqtt]\n", "[mqtt]\nurl = \"mqtt://pi\"\n"));
}

#[test]
fn a_file_with_a_mistake_is_left_alone() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("c.toml");
    fs::write(&path, "version = 2\n").unwrap();
    assert!(save(&path, &Change::Meter(&named(1, "a"))).is_err());
    assert_eq!(fs::read_to_string(&path).unwrap(), "version = 2\n");
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
}

#[test]
fn writers_at_the_same_time_lose_no_meter() {
    let folder = tempfile::tempdir().unwrap();
    let path = &folder.path().join("new/c.toml");
    std::thread::scope(|scope| {
        for id in 0..8 {
            scope.spawn(move || save(path, &Change::Meter(&named(id, "a"))).unwrap());
        }
    });
    assert_eq!(Config::load(path).unwrap().meters.len(), 8);
}

#[cfg(unix)]
#[test]
fn mode_owner_link_and_line_ends_are_kept() {
    use std::os::unix::fs::{MetadataExt, PermissionsExt, chown, symlink};

    let folder = tempfile::tempdir().unwrap();
    let (file, link) = (folder.path().join("file"), folder.path().join("link"));
    save(&file, &Change::Meter(&named(1, "a"))).unwrap();
    assert_eq!(file.metadata().unwrap().mode() & 0o777, 0o600);

    fs::write(&file, "version = 1\r\n").unwrap();
    fs::set_permissions(&file, fs::Permissions::from_mode(0o640)).unwrap();
    // Only root can give a file away. For others the owner that must be kept is their own.
    let _ = chown(&file, Some(12), Some(34));
    symlink(&file, &link).unwrap();
    let rights = || file.metadata().map(|it| (it.uid(), it.gid(), it.mode())).unwrap();
    let before = rights();
    save(&link, &Change::Meter(&named(1, "a"))).unwrap();
    assert_eq!(rights(), before);
    assert!(link.is_symlink());
    let expected = "version = 1\r\n\r\n[[meter]]\r\nid = \"00000001\"\r\nname = \"a\"\r\n";
    assert_eq!(fs::read_to_string(&file).unwrap(), expected);
}
