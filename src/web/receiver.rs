//! What the page says about the receiver.

use serde_json::{Value, json};

use crate::messages::{self, Importance, count};
use crate::run::{Health, LinkState, Model};

const SHOWN_NOTICES: usize = 20;

/// `Receiver` in page/types.js.
pub(super) fn describe(model: &Model) -> Value {
    let health = model.health();
    let is_in = |state| {
        health
            .iter()
            .find(|it| it.state == state && (state == LinkState::Lost || it.kind != "broker"))
    };
    let (state, summary) = match (model.ended, is_in(LinkState::Lost), is_in(LinkState::Receiving))
    {
        (_, Some(lost), _) => (LinkState::Lost, format!("The {} is lost", lost.name)),
        (Some(why), ..) => (LinkState::Off, why.into()),
        (.., Some(Health { kind: "receivers", .. })) => (LinkState::Receiving, "Collecting".into()),
        (.., Some(_)) => (LinkState::Receiving, "Receiving".into()),
        _ => (LinkState::Starting, String::new()),
    };
    let notices = messages::recent(Importance::Notice).into_iter().rev().take(SHOWN_NOTICES);
    let notices =
        notices.map(|it| json!({ "text": it.text, "age_s": it.time.elapsed().as_secs() }));
    json!({
        "state": state,
        "summary": summary,
        "sources": health,
        "facts": facts(model, &health),
        "findings": health.iter().flat_map(|it| &it.findings).collect::<Vec<_>>(),
        "notices": notices.collect::<Vec<_>>(),
        "has_spectrum": health.iter().any(|it| it.spectrum.is_some()),
    })
}

fn facts(model: &Model, health: &[Health]) -> Vec<(String, String)> {
    let mut facts = Vec::new();
    for Health { kind, name, status, facts: own, .. } in health {
        match name.strip_prefix("broker ") {
            Some(broker) => facts.push(("Broker".into(), format!("{broker}, {status}"))),
            None if own.is_empty() && *kind != "receivers" => {
                facts.push((name.clone(), status.clone()))
            }
            None => facts.extend_from_slice(own),
        }
    }
    if model.copies > 0 || health.iter().any(|it| it.kind == "receivers") {
        facts.push(("Collected".into(), model.describe_copies()));
    }
    facts.extend(model.receivers.iter().map(|(name, (frames, last))| {
        let (frames, age_s) = (count(*frames, "frame"), last.elapsed().as_secs());
        (format!("Receiver {name}"), format!("{frames}, the last {age_s} s ago"))
    }));
    facts
}
