//! The titles of an export, which may come back as the route of a second visit.

use wmbus_files::table::{fold, is_among};

use crate::amount::WrittenUnit;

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
pub(crate) const CLOSING_COLUMNS: [&str; 17] = [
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
    "previous_check",
    "previous_doubt",
    "radio_value",
    "typed_value",
    "roll_over",
    "accepted",
];

/// Goes before the title of a closing column that the route has too, as "name" often is.
pub(crate) const CLOSING_PREFIX: &str = "meter_";

/// Whether `title` is one of the closing columns in an export that has `all` these.
pub(crate) fn is_closing_column(title: &str, all: &[&str]) -> bool {
    let has_them = all.iter().any(|it| it.trim_start_matches(CLOSING_PREFIX) == "billed_from");
    let has_yielded = || all.contains(&&*format!("{CLOSING_PREFIX}{title}"));
    has_them
        && CLOSING_COLUMNS.contains(&title.trim_start_matches(CLOSING_PREFIX))
        && !has_yielded()
}

/// The folded titles of the columns that an export has only under our own titles. Any other is
/// carried through even if it is understood, so that a new word takes no column from an export.
/// This list must not grow.
const ABSORBED_TITLES: &str = "\
    address streetaddress adresse anschrift adres indirizzo direccion street strasse ulica rue \
    building gebaude liegenschaft objekt budynek location standort housenumber houseno house \
    hausnummer hausnr nrdomu numerdomu nrbudynku flat flatno flatnumber apartment apartmentno \
    apt wohnung wohnungsnummer wohnungsnr whg we lokal nrlokalu mieszkanie nrmieszkania \
    appartement unit previous previousreading previousvalue previoustotal prev prevreading \
    lastreading lastvalue oldreading priorreading vorjahresstand vorjahr vorstand vorwert \
    alterstand altstand letzterstand alterzahlerstand letzterzahlerstand zahlerstandalt \
    poprzedniodczyt odczytpoprzedni poprzednistan stanpoprzedni ostatniodczyt ancienindex";

/// Whether a column of addresses, flats or previous readings is also exported as it is.
pub(crate) fn is_also_carried(title: &str) -> bool {
    let name = title.split(['(', '[', '（']).next().unwrap_or(title);
    let words = name.split([' ', '_']).filter(|word| WrittenUnit::parse(word).is_none());
    let name = fold(&words.collect::<String>());
    !name.is_empty() && !is_among(&name, ABSORBED_TITLES)
}
