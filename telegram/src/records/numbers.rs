//! The number types A, B, C and H of EN 13757-3, annex A.

use std::io::Write;

/// Up to 15 bytes as an unsigned number.
pub(crate) fn little_endian(bytes: &[u8]) -> i128 {
    bytes.iter().rev().fold(0, |number, &byte| number << 8 | i128::from(byte))
}

/// Type B, whose most negative value marks it as invalid.
pub(crate) fn signed(bytes: &[u8]) -> Option<i128> {
    let (number, sign) = (little_endian(bytes), 1 << (8 * bytes.len() - 1));
    (number != sign).then_some((number ^ sign) - sign)
}

/// Type C, which all ones mark as invalid.
pub(crate) fn unsigned(bytes: &[u8]) -> Option<i128> {
    bytes.iter().any(|&byte| byte != 0xFF).then(|| little_endian(bytes))
}

/// Type A of up to nine bytes. A top digit F is a minus sign; any other above 9 is invalid.
pub(crate) fn bcd(bytes: &[u8]) -> Option<i128> {
    let (&top, rest) = bytes.split_last()?;
    let negative = top >> 4 == 0x0F;
    let digits = |byte: u8| {
        (byte >> 4 < 10 && byte & 0x0F < 10).then(|| i64::from((byte >> 4) * 10 + (byte & 0x0F)))
    };
    let mut number = digits(if negative { top & 0x0F } else { top })?;
    for &byte in rest.iter().rev() {
        number = number * 100 + digits(byte)?;
    }
    Some(i128::from(if negative { -number } else { number }))
}

/// Type H as the fewest digits that identify it, and their power of ten: 0.1 and not 0.100000001.
pub(super) fn float(bytes: &[u8]) -> Option<(i128, i32)> {
    /// Smaller magnitudes are noise, and would not fit a decimal once scaled.
    const SMALLEST: f32 = 1e-11;
    let number = f32::from_le_bytes(bytes.try_into().ok()?);
    if number.abs() < SMALLEST {
        return Some((0, 0));
    }
    let mut buffer = std::io::Cursor::new([0; 16]);
    write!(buffer, "{:e}", number.abs()).ok()?;
    let text = str::from_utf8(&buffer.get_ref()[..buffer.position() as usize]).ok()?;
    // NaN and infinity are written without an exponent.
    let (mantissa, exponent) = text.split_once('e')?;
    let (mut digits, mut exponent) = (0, exponent.parse::<i32>().ok()? + 1);
    for digit in mantissa.bytes().filter(u8::is_ascii_digit) {
        digits = digits * 10 + i128::from(digit - b'0');
        exponent -= 1;
    }
    Some((if number < 0.0 { -digits } else { digits }, exponent))
}
