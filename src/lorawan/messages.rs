//! Splits a stream into messages: single lines, and JSON documents that are spread over several.

use std::io;
use std::iter::Peekable;

use wmbus_files::text::{Line, LineTooLong};

/// Gives each message as one line as soon as it is whole, with its first line's number.
pub(crate) struct Messages<L: Iterator> {
    lines: Peekable<L>,
    max_document_bytes: usize,
}

impl<L: Iterator<Item = io::Result<Line>>> Messages<L> {
    pub(crate) fn new(lines: L, max_document_bytes: usize) -> Self {
        Self { lines: lines.peekable(), max_document_bytes }
    }

    /// Reads on until the brackets of `document` close.
    fn complete(&mut self, mut document: String) -> Result<String, LineTooLong> {
        let limit = self.max_document_bytes;
        let mut depth = depth_change(&document);
        // A document that was cut short ends where a whole message on one line follows.
        let is_array = document.trim_start().starts_with('[');
        let continues = |line: &io::Result<Line>| match line {
            Ok(Line { text: Ok(text), .. }) => is_array || !text.starts_with("{\""),
            _ => false,
        };
        while depth > 0
            && let Some(Ok(Line { text: Ok(text), .. })) = self.lines.next_if(continues)
        {
            depth += depth_change(&text);
            if document.len() <= limit {
                document.extend(["\n", &text]);
            }
        }
        if document.len() <= limit { Ok(document) } else { Err(LineTooLong(limit)) }
    }
}

impl<L: Iterator<Item = io::Result<Line>>> Iterator for Messages<L> {
    type Item = io::Result<Line>;

    fn next(&mut self) -> Option<Self::Item> {
        Some(self.lines.next()?.map(|line| match line.text {
            // Only a line that ends as pretty-printed JSON does can begin a document, so that a
            // truncated line never swallows the next.
            Ok(text) if opens_document(text.trim()) => Line { text: self.complete(text), ..line },
            text => Line { text, ..line },
        }))
    }
}

fn opens_document(line: &str) -> bool {
    line.starts_with(['{', '[']) && line.ends_with(['{', '[', ','])
}

/// Brackets opened less brackets closed, outside strings. No JSON string spans lines.
fn depth_change(line: &str) -> i64 {
    let (mut change, mut in_string) = (0, false);
    let mut bytes = line.bytes();
    while let Some(byte) = bytes.next() {
        match byte {
            b'"' => in_string = !in_string,
            b'\\' if in_string => _ = bytes.next(),
            b'{' | b'[' if !in_string => change += 1,
            b'}' | b']' if !in_string => change -= 1,
            _ => {}
        }
    }
    change
}

#[cfg(test)]
mod tests {
    use super::*;
    use wmbus_files::text::Lines;

    fn first_lines(text: &str) -> Vec<u64> {
        let messages = Messages::new(Lines::new(text.as_bytes(), 100), 100);
        messages.map(|message| message.unwrap().number).collect()
    }

    #[test]
    fn a_document_ends_with_its_brackets() {
        assert_eq!(first_lines("00\n{\n \"a\": \"}\\\"\",\n \"b\": {\n }\n}\n11\n"), [1, 2, 7]);
        assert_eq!(first_lines("[\n{\"a\":1},\n{\"a\":2}\n]\n{}"), [1, 5]);
    }

    #[test]
    fn a_truncated_message_costs_no_other() {
        assert_eq!(first_lines("{\"a\":\n00\n{\"a\":1,\n{\"a\":2}\n"), [1, 2, 3, 4]);
    }
}
