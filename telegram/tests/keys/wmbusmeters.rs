//! Folders of wmbusmeters meter files.

use std::fs;

use wmbus_telegram::KeyStore;

use crate::{FIRST, SECOND, keys_of, load};

#[test]
fn a_configuration_folder_gives_its_meters_keys() {
    let root = tempfile::tempdir().unwrap();
    let folder = root.path().join("wmbusmeters.d");
    fs::create_dir(&folder).unwrap();
    for (name, text) in [
        (
            "kitchen",
            format!(
                "# water\r\nname=kitchen\r\nid=03002648,12345678.M=KAM.V=1b\r\nkey={FIRST}\r\n"
            ),
        ),
        ("kitchen~", format!("id=03002648\nkey={SECOND}\n")),
        ("block", format!("name=block\nid=1234*,!12340000\nkey={SECOND}\n")),
        ("open", "name=open\nid=11111111\nkey=NOKEY\n".into()),
        ("typo", "name=typo\nid=22222222\n\nkey=123\n".into()),
    ] {
        fs::write(folder.join(name), text).unwrap();
    }
    for path in [root.path(), &folder] {
        let mut store = KeyStore::new();
        let problems = store.load(path, None).unwrap();
        assert!(
            matches!(&problems[..], [one] if one.to_string().contains("typo, line 4: the key has 3"))
        );
        assert_eq!(keys_of(&store, 0x0300_2648), [FIRST]);
        assert_eq!(keys_of(&store, 0x1234_5678), [FIRST, SECOND]);
        assert_eq!([0x1234_0000, 0x1111_1111].map(|id| keys_of(&store, id).len()), [0, 0]);
    }
}

#[test]
fn one_meter_file_may_be_given_alone() {
    let (store, _) = load(format!("name=all\nid=*\nkey={FIRST}"), None).unwrap();
    assert_eq!(keys_of(&store, 0x9999_9999), [FIRST]);
}

#[test]
fn an_empty_folder_is_an_error() {
    let folder = tempfile::tempdir().unwrap();
    let error = KeyStore::new().load(folder.path(), None).unwrap_err();
    assert!(error.to_string().ends_with("there are no keys in it"));
}
