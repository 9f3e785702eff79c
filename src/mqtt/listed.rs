//! What stderr says when the meters that the user calls their own do not appear.

use std::collections::HashSet;

use crate::run::{Model, describe_meter};

const MAX_NAMED: usize = 10;

const HOW_TO_LIST: &str = "choose yours with `wmbus-rx scan`, or name it with --id, --key ID=HEX, \
    --keys or a [[meter]] table in --config";

/// What to say at the start, if no meter can come to be listed.
pub(super) fn warning_if_empty(model: &Model) -> Option<String> {
    // Only a filter that asks for certain ids refuses a frame without one.
    let is_empty = model.listed_ids().is_empty() && model.is_wanted(None);
    is_empty.then(|| {
        format!("no meter is listed, so none is announced to Home Assistant: {HOW_TO_LIST}")
    })
}

/// Names the listed meters that have not been heard.
pub(super) fn review(model: &Model) -> Option<String> {
    let heard =
        model.meters().iter().filter(|(_, it)| it.is_certain() && model.is_listed(it.address));
    let heard: HashSet<_> = heard.map(|(sender, _)| sender.id).collect();
    let mut unheard = model.listed_ids();
    unheard.retain(|id| !heard.contains(id));
    let named = unheard
        .iter()
        .take(MAX_NAMED)
        .map(|id| describe_meter(*id, model.decoder.keys().name(*id)));
    let (named, more) =
        (named.collect::<Vec<_>>().join(", "), unheard.len().saturating_sub(MAX_NAMED));
    let subject = match (unheard.len(), more) {
        (0, _) if !heard.is_empty() || model.is_wanted(None) => return None,
        (0, _) => {
            return Some(format!(
                "no meter that --id names has been heard, so none is announced: {HOW_TO_LIST}"
            ));
        }
        (1, _) => format!("the listed meter {named} has"),
        (_, 0) => format!("the listed meters {named} have"),
        _ => format!("the listed meters {named} and {more} more have"),
    };
    Some(format!(
        "{subject} not been heard; a meter is announced with its first telegram. Check the id \
         with `wmbus-rx scan`, and move the antenna nearer; some meters send only by day"
    ))
}

#[cfg(test)]
mod tests {
    use wmbus_telegram::telegram::IdFilter;
    use wmbus_telegram::{Decoder, KeyStore, MeterId, Profiles};

    use super::*;

    fn listed(ids: impl IntoIterator<Item = u32>, patterns: &[&str]) -> Model {
        let mut keys = KeyStore::new();
        ids.into_iter().for_each(|id| keys.list(MeterId(id)));
        let patterns = patterns.iter().map(|pattern| pattern.parse().unwrap());
        Model::new(
            Decoder::new(keys, Profiles::default()),
            IdFilter(patterns.collect()),
            Vec::new(),
        )
    }

    #[test]
    fn unheard_meters_and_patterns_that_list_nothing_are_told() {
        let review_of = |model| review(&model).unwrap();
        assert!(
            review_of(listed([2, 3], &["!3"])).starts_with("the listed meter 00000002 has not")
        );
        assert!(review_of(listed(0..5000, &[])).contains("00000009 and 4990 more"));
        for patterns in [&[][..], &["!12*"]] {
            let model = listed([], patterns);
            assert!(warning_if_empty(&model).is_some() && review(&model).is_none());
        }
        for pattern in ["*", "12*"] {
            assert!(review_of(listed([], &[pattern])).contains("none is announced"));
        }
    }
}
