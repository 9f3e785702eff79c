//! The titles of an export, which may come back as the route of a second visit.

/// The columns that an export starts with. The route's own follow them.
pub(crate) const COLUMNS: [&str; 22] = [
    "id",
    "address",
    "flat",
    "status",
    "total",
    "unit",
    "billing_total",
    "billing_date",
    "previous",
    "consumption",
    "flags",
    "alarms",
    "time",
    "source",
    "note",
    "manufacturer",
    "device_type",
    "mode",
    "rssi_dbfs",
    "snr_db",
    "detail",
    "telegram",
];

/// Goes before the title of a route's column that is taken.
pub(crate) const CARRIED_PREFIX: &str = "route_";

/// The columns that an export ends with, so that programs may count on the places of the others.
pub(crate) const CLOSING_COLUMNS: [&str; 11] = [
    "protection",
    "name",
    "billed",
    "billed_date",
    "billed_from",
    "old_id",
    "old_final",
    "new_first",
    "exchange_date",
    "heard_latitude",
    "heard_longitude",
];

/// Goes before the title of a closing column that the route has too, as "name" often is.
pub(crate) const CLOSING_PREFIX: &str = "meter_";

/// Whether `title` is one of the closing columns in an export that has `all` these.
pub(crate) fn is_closing_column(title: &str, all: &[&str]) -> bool {
    let start = all.len().saturating_sub(CLOSING_COLUMNS.len());
    let has_them = all.iter().any(|it| it.trim_start_matches(CLOSING_PREFIX) == "billed_from");
    let has_yielded = || all[start..].contains(&&*format!("{CLOSING_PREFIX}{title}"));
    has_them
        && CLOSING_COLUMNS.contains(&title.trim_start_matches(CLOSING_PREFIX))
        && !has_yielded()
}
