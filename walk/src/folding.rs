//! The spelling in which a search compares text.

const ACCENTED: &str = "àáâãäåąæāăçćčďđðèéêëęěēėğìíîïıīłľĺñńňòóôõöøőœřŕśšşșťţțùúûüůűūýÿźżž";
const PLAIN: &[u8] = b"aaaaaaaaaacccdddeeeeeeeegiiiiiilllnnnoooooooorrsssstttuuuuuuuyyzzz";

/// One spelling for `Müller`, `Muller` and `Mueller`: lower case, without accents or the letters that
/// stand in for them, and with single spaces for punctuation.
pub fn fold_for_search(text: &str) -> String {
    let mut folded = String::with_capacity(text.len());
    for letter in text.chars().flat_map(char::to_lowercase) {
        let letter = match letter {
            '.' | ',' | '-' => ' ',
            _ if letter.is_whitespace() => ' ',
            _ if letter.is_ascii() => letter,
            _ => ACCENTED.chars().position(|it| it == letter).map_or(letter, |at| PLAIN[at].into()),
        };
        match (folded.chars().next_back(), letter) {
            (_, '\u{300}'..='\u{36f}') | (None | Some(' '), ' ') => {}
            (Some('a' | 'o' | 'u'), 'e') | (Some('a'), 'a') => {}
            (_, 'ß') => folded.push_str("ss"),
            _ => folded.push(letter),
        }
    }
    folded.truncate(folded.trim_end().len());
    folded
}

/// Whether `text` has `part` with no digit next to a digit at either of its ends.
pub(crate) fn has_whole(text: &str, part: &str) -> bool {
    let is_digit = |at: usize| text.as_bytes().get(at).is_some_and(u8::is_ascii_digit);
    let is_number_across = |at: usize| at > 0 && is_digit(at - 1) && is_digit(at);
    text.match_indices(part)
        .any(|(at, _)| !is_number_across(at) && !is_number_across(at + part.len()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_ways_to_spell_a_name_fold_alike() {
        assert_eq!(ACCENTED.chars().count(), PLAIN.len());
        let names = [
            ["Müllerstraße 2", "MUELLERSTRASSE  2", "Mu\u{308}llerstrasse, 2."],
            ["Łąkowa", "lakowa", " Lakowa "],
            ["Søndergade", "Soendergade", "sondergade"],
            ["Århus Ærø Žižkov", "Aarhus Aeroe Zizkov", "arhus-aro-zizkov"],
        ];
        for [first, second, third] in names.map(|spellings| spellings.map(fold_for_search)) {
            assert_eq!([&first, &first], [&second, &third]);
        }
    }
}
