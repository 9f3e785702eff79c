//! Kamstrup KEM files, built from the description of the format.

use aes::cipher::{BlockModeEncrypt, KeyIvInit};
use base64::Engine;

use crate::{FIRST, SECOND, assert_both_keys, load, zip};

const PASSWORD: Option<&str> = Some("Secret1");

fn kem(inner: &str, pad_with_zeros: bool) -> String {
    let mut bytes = inner.as_bytes().to_vec();
    let padding = 16 - bytes.len() % 16;
    bytes.resize(bytes.len() + padding, if pad_with_zeros { 0 } else { padding as u8 });
    let key = b"Secret1\0\0\0\0\0\0\0\0\0";
    let mut cipher = cbc::Encryptor::<aes::Aes128>::new(key.into(), key.into());
    bytes.as_chunks_mut::<16>().0.iter_mut().for_each(|block| cipher.encrypt_block(block.into()));
    let mut encoded = base64::engine::general_purpose::STANDARD.encode(bytes);
    encoded.insert_str(76, "\r\n  ");
    format!(
        "\u{feff}<?xml version=\"1.0\"?>\n<EncryptedData xmlns=\"http://www.w3.org/2001/04/xmlenc#\">\
         <CipherData><CipherValue>{encoded}</CipherValue></CipherData></EncryptedData>"
    )
}

fn meters_in_order() -> String {
    format!(
        "<MetersInOrder orderid=\"1\">\
         <Meter><MeterNo>3002648</MeterNo><SerialNo>3002648</SerialNo><MeterName>Måler</MeterName>\
         <EncKeys><DEK>{FIRST}</DEK></EncKeys></Meter>\
         <Meter><MeterNo>77</MeterNo><SerialNo>12345678</SerialNo><DEK>{SECOND}</DEK></Meter>\
         </MetersInOrder>"
    )
}

#[test]
fn both_layouts_load_bare_or_zipped() {
    let device = |id, key| {
        format!(
            "<Device><DeviceId><SerialNumber>9</SerialNumber></DeviceId><ShortName>MC</ShortName>\
             <CustomerDeviceNumber>{id}</CustomerDeviceNumber><Keys><Key><Value>{key}</Value></Key></Keys></Device>"
        )
    };
    let devices =
        format!("<Devices>{}{}</Devices>", device(3_002_648, FIRST), device(12_345_678, SECOND));
    for (inner, pad_with_zeros) in [(meters_in_order(), false), (devices, true)] {
        let file = kem(&inner, pad_with_zeros);
        assert_both_keys(&file, PASSWORD);
        assert_both_keys(
            zip(&[("readme.txt", b"Hello"), ("order.kem", file.as_bytes())]),
            PASSWORD,
        );
        assert_both_keys(inner, None);
    }
}

#[test]
fn failures_are_told_apart() {
    let file = kem(&meters_in_order(), false);
    let too_deep = format!("<Devices>{}", "<a b='/>'><!-- </a> -->".repeat(100_000));
    for (file, password, cause) in [
        (&file[..], None, "give its password with --kem-password"),
        (&file, Some("secret1"), "the KEM password is wrong"),
        (&file[..300], PASSWORD, "damaged or cut short"),
        (&file.replace("<CipherValue>", "<CipherValue>AAAA"), PASSWORD, "encrypted part"),
        (&too_deep, None, "nested deeper"),
    ] {
        let error = load(file, password).unwrap_err();
        assert!(error.contains(cause), "{error}");
    }
    let (_, problems) =
        load(kem(&meters_in_order().replace(SECOND, "12"), false), PASSWORD).unwrap();
    assert!(problems[0].starts_with("keys, meter 2: the key has 2 hex digits"), "{problems:?}");
}
