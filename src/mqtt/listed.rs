//! The meters that the user calls their own, and what stderr says when they do not appear.

use std::collections::{BTreeMap, HashSet};
use std::time::{Duration, Instant};

use wmbus_telegram::keys::KeyStore;
use wmbus_telegram::records::MeterId;
use wmbus_telegram::telegram::IdFilter;

/// Most meters have sent several times by then, and the user is still watching.
const FIRST_REVIEW: Duration = Duration::from_secs(5 * 60);
const LATER_REVIEWS: Duration = Duration::from_secs(24 * 3600);

const MOST_NAMED: usize = 10;

const HOW_TO_LIST: &str = "choose yours with `wmbus-rx scan`, or name it with --id, --key ID=HEX, \
    --keys or a [[meter]] table in --config";

/// Which meters are published, and which of those are retained and announced.
pub(crate) struct ListedMeters {
    published: IdFilter,
    /// A key that is tried on every meter says nothing about whose they are, and lists none.
    ids: HashSet<MeterId>,
    /// With the user's name for each, if there is one.
    unheard: BTreeMap<MeterId, Option<String>>,
    has_heard_any: bool,
    next_review: Instant,
}

impl ListedMeters {
    /// The meters that `keys` lists or `published` names, as far as the latter lets them through.
    pub(crate) fn new(keys: &KeyStore, published: IdFilter) -> Self {
        let ids = keys.ids().chain(published.exact_ids());
        let ids: HashSet<_> = ids.filter(|id| published.admits(Some(*id))).collect();
        let unheard = ids.iter().map(|id| (*id, keys.name(*id).map(str::to_owned))).collect();
        let next_review = Instant::now() + FIRST_REVIEW;
        Self { published, ids, unheard, has_heard_any: false, next_review }
    }

    /// Meters that this does not pass are not published at all.
    pub(super) fn published(&self) -> &IdFilter {
        &self.published
    }

    pub(super) fn contains(&self, id: MeterId) -> bool {
        self.ids.contains(&id) || self.published.names(id)
    }

    pub(super) fn note_heard(&mut self, id: MeterId) {
        self.has_heard_any = true;
        self.unheard.remove(&id);
    }

    /// What to say at the start, if no meter can come to be listed.
    pub(super) fn warning_if_empty(&self) -> Option<String> {
        // Only a filter that asks for certain ids refuses a frame without one.
        let is_empty = self.ids.is_empty() && self.published.admits(None);
        is_empty.then(|| {
            format!("no meter is listed, so none is announced to Home Assistant: {HOW_TO_LIST}")
        })
    }

    /// [`review`](Self::review), when it is time for one.
    pub(super) fn review_if_due(&mut self, now: Instant) -> Option<String> {
        if now < self.next_review {
            return None;
        }
        self.next_review = now + LATER_REVIEWS;
        self.review()
    }

    /// Names the listed meters that have not been heard.
    pub(super) fn review(&self) -> Option<String> {
        let describe = |(id, name): (&MeterId, &Option<String>)| describe(*id, name.as_deref());
        let named: Vec<_> = self.unheard.iter().take(MOST_NAMED).map(describe).collect();
        let (named, more) = (named.join(", "), self.unheard.len().saturating_sub(MOST_NAMED));
        let subject = match (self.unheard.len(), more) {
            (0, _) if self.has_heard_any || self.published.admits(None) => return None,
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
}

/// A meter in a sentence.
pub(super) fn describe(id: MeterId, name: Option<&str>) -> String {
    name.map_or_else(|| id.to_string(), |name| format!("{id} ({name})"))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn listed(ids: impl IntoIterator<Item = u32>, patterns: &[&str]) -> ListedMeters {
        let mut keys = KeyStore::new();
        ids.into_iter().for_each(|id| keys.list(MeterId(id)));
        let patterns = patterns.iter().map(|pattern| pattern.parse().unwrap());
        ListedMeters::new(&keys, IdFilter(patterns.collect()))
    }

    #[test]
    fn unheard_meters_are_named_after_five_minutes_and_then_daily() {
        let (mut meters, start) = (listed([1, 2, 3], &["!3"]), Instant::now());
        assert_eq!(meters.warning_if_empty(), None);
        meters.note_heard(MeterId(1));
        assert_eq!(meters.review_if_due(start), None);
        let review = meters.review_if_due(start + FIRST_REVIEW).unwrap();
        assert!(review.starts_with("the listed meter 00000002 has not been heard"), "{review}");
        assert_eq!(meters.review_if_due(start + 2 * FIRST_REVIEW), None);
        assert!(meters.review_if_due(start + FIRST_REVIEW + LATER_REVIEWS).is_some());
        meters.note_heard(MeterId(2));
        assert_eq!(meters.review(), None);
        assert!(listed(0..5000, &[]).review().unwrap().contains("00000009 and 4990 more"));
    }

    #[test]
    fn patterns_that_list_nothing_are_told() {
        for patterns in [&[][..], &["!12*"]] {
            let meters = listed([], patterns);
            assert!(meters.warning_if_empty().is_some() && meters.review().is_none());
        }
        for pattern in ["*", "12*"] {
            assert!(listed([], &[pattern]).review().unwrap().contains("none is announced"));
        }
    }
}
