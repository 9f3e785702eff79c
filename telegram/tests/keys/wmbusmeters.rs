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

#[test]
fn every_form_of_id_keeps_its_key() {
    for ids in [
        "12345678,!12345678.V=77",
        "*,!12345678.M=KAM",
        "123456782D2C1B16",
        "1234*.M=KAM, !123456782d2c1b16",
        "12??5678",
        "ANYID",
    ] {
        let (store, problems) = load(format!("name=a\nid={ids}\nkey={FIRST}"), None).unwrap();
        assert!(problems.is_empty() && keys_of(&store, 0x1234_5678) == [FIRST], "{ids}");
    }
}

#[test]
fn a_meter_is_listed_under_its_name_with_or_without_a_key() {
    let id = "12345678".parse().unwrap();
    for (name, key, expected) in
        [("Küche", FIRST, "Küche"), ("garden", "NOKEY", "garden"), (SECOND, "", "[key removed]")]
    {
        let (mut store, _) = load(format!("name={name}\nid=12345678\nkey={key}"), None).unwrap();
        store.suggest_name(id, "from a later file");
        assert_eq!((store.ids().collect(), store.name(id)), (vec![id], Some(expected)));
        store.set_name(id, "configured");
        assert_eq!(store.name(id), Some("configured"));
    }
}
