//! XML, within limits that the parser does not set itself.

use roxmltree::Document;

/// The parser recurses, and key files are a few levels deep.
const MAX_DEPTH: usize = 32;
/// The parser reserves room for every `<` and `=` in the text.
const MAX_MARKS: usize = 2_000_000;
/// An element that declares a namespace gets a copy of all those declared around it.
const MAX_OPEN_ATTRIBUTES: usize = 64;

#[derive(Debug, thiserror::Error)]
pub(super) enum XmlError {
    // The parser's own message could quote decrypted text.
    #[error("the XML is damaged or cut short (line {0})")]
    Damaged(u32),
    #[error("the XML is nested deeper than the limit of {MAX_DEPTH} levels")]
    TooDeep,
    #[error("the XML has more than the limit of {0} {1}")]
    TooMany(usize, &'static str),
}

pub(super) fn parse(xml: &str) -> Result<Document<'_>, XmlError> {
    if xml.bytes().filter(|byte| matches!(byte, b'<' | b'=')).count() > MAX_MARKS {
        return Err(XmlError::TooMany(MAX_MARKS, "tags and attributes"));
    }
    check_nesting(xml)?;
    Document::parse(xml.trim()).map_err(|error| XmlError::Damaged(error.pos().row))
}

fn check_nesting(mut xml: &str) -> Result<(), XmlError> {
    const NOT_ELEMENTS: [(&str, &str); 3] = [("!--", "-->"), ("![CDATA[", "]]>"), ("?", "?>")];
    // The number of attributes of each element that is open.
    let mut open = Vec::new();
    while let Some((_, tag)) = xml.split_once('<') {
        xml = tag;
        if let Some((start, end)) = NOT_ELEMENTS.iter().find(|(start, _)| tag.starts_with(start)) {
            xml = tag[start.len()..].split_once(end).map_or("", |(_, after)| after);
        } else if tag.starts_with('/') {
            open.pop();
        } else {
            let (attributes, is_empty) = scan_tag(tag);
            if open.iter().sum::<usize>() + attributes > MAX_OPEN_ATTRIBUTES {
                let what = "attributes on an element and those around it";
                return Err(XmlError::TooMany(MAX_OPEN_ATTRIBUTES, what));
            }
            open.extend((!is_empty).then_some(attributes));
        }
        if open.len() > MAX_DEPTH {
            return Err(XmlError::TooDeep);
        }
    }
    Ok(())
}

/// The attributes of the tag that `text` is inside, and whether it ends in `/>`, which may also
/// stand in a value.
fn scan_tag(text: &str) -> (usize, bool) {
    let (mut quote, mut attributes) = (None, 0);
    let end = text.find(|letter| {
        match quote {
            Some(open) if letter == open => quote = None,
            None if matches!(letter, '"' | '\'') => quote = Some(letter),
            None if letter == '=' => attributes += 1,
            _ => {}
        }
        letter == '<' || letter == '>' && quote.is_none()
    });
    (attributes, end.is_some_and(|end| text[..=end].ends_with("/>")))
}
