//! What a faulty file is told.

use crate::support::Sandbox;
use crate::{ENCRYPTED, configured};

#[test]
fn a_mistake_is_named_with_its_line() {
    for (text, expected) in [
        ("[radio]\n\ngian = 40", "line 3: unknown key `gian` in [radio]; the nearest is `gain`"),
        (
            "[mqtt]\nusername = 'a'",
            "line 2: unknown key `username` in [mqtt]; the nearest is `user`",
        ),
        ("[[meters]]\nid = 1", "line 1: unknown key `meters`; the nearest is `meter`"),
        (
            "[[meter]]\nid = 1\nName = 'a'",
            "line 3: unknown key `Name` in [[meter]]; the nearest is `name`",
        ),
        ("gain = 40", "line 1: unknown key `gain`; it belongs in [radio]"),
        ("[radio]\nversion = 1", "line 2: unknown key `version` in [radio]; it belongs at the top"),
        ("[meter]\nid = 1", "line 1: write [[meter]], with two brackets"),
        ("radio = 1", "line 1: write this as a table, [radio]"),
        ("\n[[meter]]\nname = 'a'", "line 2: this [[meter]] has no `id`"),
        (
            "[[meter]]\nid = 1\n[[meter]]\nid = '00000001'",
            "line 4: meter 00000001 is already on line 2",
        ),
        ("[[meter]]\nid = 03002648", "go in quotes"),
        ("[[meter]]\nid = “1”", "use plain quotes"),
        ("[[meter]]\nid = 1\nkey = '0011'", "line 3: the key has 4 hex digits"),
        ("[radio]\ngain = 496", "line 2: `gain`: write `auto` or a gain in dB"),
        ("[radio]\nppm = 500", "line 2: `ppm`: write a number from -488 to 488"),
        ("[radio]\nband = 915", "line 2: `band`: write one of 868, 433"),
        ("[radio]\nbias_tee = 'yes'", "line 2: `bias_tee` must be true or false"),
        ("[mqtt]\nurl = 'http://127.0.0.1'", "line 2: `url`: the URL must start with"),
        ("[mqtt]\nurl = '127.0.0.1'\npassword = 'a'", "a password needs a user"),
        ("[mqtt]\nuser = 'a'", "line 2: `user` needs `url`"),
        ("future = 1\nversion = 2", "line 2: the file is of version 2"),
    ] {
        let ended = configured(text).run(&format!("decode {ENCRYPTED} --config c.toml"));
        assert_eq!(ended.exited_with(2).said(expected).stdout, "");
    }
}

#[test]
fn a_file_that_is_no_configuration_is_refused() {
    Sandbox::new().run("decode --config none.toml").exited_with(1).said("none.toml: ");
    configured(vec![b'#'; 2 << 20]).run("decode --config c.toml").exited_with(1).said("1 MiB");
    configured(b"%PDF-1.7").run("decode --config c.toml").exited_with(1).said("a PDF document");
    let nested = format!("a = {}", "[".repeat(100_000));
    configured(nested).run("decode --config c.toml").exited_with(2).said("line 1");
}
