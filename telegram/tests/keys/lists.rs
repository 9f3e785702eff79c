//! CSV, TSV and xlsx.

use rust_xlsxwriter::Workbook;

use crate::{FIRST, SECOND, assert_both_keys, keys_of, load, zip};

#[test]
fn text_lists_as_utilities_send_them() {
    let spaced = "00 11 22 33 44 55 66 77 88 99 AA BB CC DD EE FF";
    for text in [
        format!("id,key\n03002648,{FIRST}\n12345678,{SECOND}"),
        format!(
            "Schlüsselliste, Mai\r\n\r\nPos;Ort;AES-Schlüssel;Zähler-Nr.\r\n1;Ulm, Süd;{spaced};3002648\r\n2;;0x{SECOND};12345678\r\n;;;\r\n"
        ),
        format!("Numer licznika\tKlucz\n'03002648\t{FIRST}\n12345678.0\t{SECOND}\n7\tNOKEY\n"),
        format!(
            "\"Serial Number\", \"Key version\", \"Encryption Key (hex)\"\n\"3002648\", 1, \"{FIRST}\"\n12345678, 1, {SECOND}\n"
        ),
        format!("Meter ID|Code\n3002648|{FIRST}\n12345678|{SECOND}\n"),
        format!("3002648;{FIRST}\n12345678;{SECOND}\n"),
        format!("\"id;key\"\n\"3002648;{FIRST}\"\n\"12345678;{SECOND}\"\n"),
        format!("kitchen multical21 03002648 {FIRST}\nbig bath  auto  12345678  {SECOND}\x1a"),
        format!("# by hand\n03002648 {spaced}\n12345678 = {SECOND}\n"),
    ] {
        assert_both_keys(&text, None);
        assert_both_keys(encoding_rs::WINDOWS_1250.encode(&text).0, None);
        let utf16 =
            format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>();
        assert_both_keys(utf16, None);
    }
}

#[test]
fn marks_without_width_are_ignored() {
    let text =
        format!("id,key\n\u{202a}3002648\u{202c},\u{feff}{FIRST}\n12345678,{SECOND}\u{200e}");
    assert_both_keys(text, None);
}

#[test]
fn a_bad_row_is_named_and_the_rest_load() {
    let text =
        format!("id,key\n1,{FIRST}\n\n2,{}\n{SECOND},3\n1,{SECOND}\n4,{SECOND}\n", &FIRST[1..]);
    let (store, problems) = load(text, None).unwrap();
    assert_eq!(
        problems,
        [
            "keys, line 4: the key has 31 hex digits, where 32 are needed (16 for DES and PRIOS)",
            "keys, line 5: the meter id is not a number of up to 8 digits",
            "keys, line 6: meter 00000001 already has another key; both are tried",
        ]
    );
    assert_eq!([1, 2, 4].map(|id| keys_of(&store, id).len()), [2, 0, 1]);
}

fn workbook(spoil: impl Fn(&mut rust_xlsxwriter::Worksheet)) -> Vec<u8> {
    let mut workbook = Workbook::new();
    workbook.add_worksheet().write(0, 0, "Read me").unwrap();
    for (name, id, key) in [("Water", 3_002_648, FIRST), ("Heat", 12_345_678, SECOND)] {
        let sheet = workbook.add_worksheet().set_name(name).unwrap();
        sheet.write(0, 0, "Delivery").unwrap().write_row(2, 1, ["Meter no.", "DEK"]).unwrap();
        spoil(sheet.write(3, 1, id).unwrap().write(3, 2, key).unwrap());
    }
    workbook.save_to_buffer().unwrap()
}

#[test]
fn every_sheet_of_a_workbook_is_read() {
    assert_both_keys(workbook(|_| {}), None);
    let as_number =
        workbook(|sheet| _ = sheet.write(999_999, 1, 5).unwrap().write(999_999, 2, 1.12e31));
    let (_, problems) = load(as_number, None).unwrap();
    assert!(
        problems[0]
            .starts_with("keys, sheet \"Water\", line 1000000: a spreadsheet has rounded the key")
    );
}

#[test]
fn files_without_keys_name_the_cause() {
    let mut oversized = zip(&[("[Content_Types].xml", b"x")]);
    let directory = oversized.windows(4).position(|bytes| bytes == b"PK\x01\x02").unwrap();
    oversized[directory + 27] = 0x7f;
    for (bytes, cause) in [
        (&b""[..], "the file is empty"),
        (b"id,key\n", "no rows below the header"),
        (b"id,flat\n12345678,4\n", "no column holds keys"),
        (b"id,key\n12345678,soon\n", "line 2: the key has a character that is not a hex digit"),
        (b"%PDF-1.4", "a PDF document"),
        (b"\xd0\xcf\x11\xe0\xa1", "xls file or a workbook with a password"),
        (b"<html><table>", "XML, HTML or JSON"),
        (&workbook(|_| {})[..900], "damaged or cut short"),
        (&zip(&[("photo.jpg", b"\xff\xd8\xff")]), "neither an xlsx workbook nor holds a KEM file"),
        (&oversized, "limit of 128 MiB when unpacked"),
    ] {
        let error = load(bytes, None).unwrap_err();
        assert!(error.starts_with("keys") && error.contains(cause), "{error}");
    }
}
