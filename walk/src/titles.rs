//! The titles of an export, which may come back as the route of a second visit.

/// The export's own columns, in their order.
pub(super) const COLUMNS: [&str; 22] = [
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
pub(super) const CARRIED_PREFIX: &str = "route_";
