-- Version 2 only adds. A row of the route without a usable id has "row" and its place where the
-- others have their id, in `route` and in `entries`. Results that have `rank` are of this version.

ALTER TABLE route ADD COLUMN details TEXT NOT NULL DEFAULT '{}' /* JSON: dates, make, position */;

CREATE TABLE settings (
    -- id, office_columns, max_age_s, recorded_since, completed, billing_date or profiles
    name TEXT PRIMARY KEY,
    value TEXT NOT NULL            -- JSON
);
INSERT INTO settings VALUES ('id', '"' || lower(hex(randomblob(16))) || '"');

-- The latest frames of meters beside the route, in case an exchange puts one on it. They are never
-- shown or exported, and are deleted when the round ends.
CREATE TABLE held_frames (
    id INTEGER PRIMARY KEY,
    meter TEXT NOT NULL,
    recorded TEXT NOT NULL,
    frame BLOB NOT NULL,
    offset_s REAL NOT NULL,
    reception TEXT NOT NULL,
    UNIQUE (meter, offset_s, frame)
);

-- The ids that clients gave to their entries, so that one sent twice is made once.
CREATE TABLE entry_ids (
    id TEXT PRIMARY KEY
);

-- Both are empty unless positions were asked for. Degrees are those of WGS 84.
CREATE TABLE track (
    time TEXT PRIMARY KEY,
    latitude REAL NOT NULL,
    longitude REAL NOT NULL,
    accuracy_m REAL
);
CREATE TABLE best_places (
    -- Where each meter's signal was strongest.
    meter TEXT PRIMARY KEY,
    latitude REAL NOT NULL,
    longitude REAL NOT NULL,
    rssi_dbfs REAL NOT NULL
);
