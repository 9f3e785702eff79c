-- Meter ids are 8 lower-case hex digits. Times are ISO 8601 in UTC.

-- The route without its keys. Both tables are empty in a survey.
CREATE TABLE route_columns (
    position INTEGER PRIMARY KEY,
    title TEXT NOT NULL
);
CREATE TABLE route (
    position INTEGER PRIMARY KEY,
    meter TEXT NOT NULL,
    address TEXT NOT NULL,
    flat TEXT NOT NULL,
    previous TEXT NOT NULL,        -- JSON: value and unit, or null
    listed_twice INTEGER NOT NULL,
    cells TEXT NOT NULL            -- JSON: an array in the order of route_columns
);

-- Every frame as received, still encrypted.
CREATE TABLE frames (
    id INTEGER PRIMARY KEY,
    meter TEXT NOT NULL,
    recorded TEXT NOT NULL,
    frame BLOB NOT NULL,
    offset_s REAL NOT NULL,
    reception TEXT NOT NULL,       -- JSON: the radio fields of the JSON output
    -- A recording played again, or a file merged again, is not a second reception.
    UNIQUE (offset_s, frame)
);

-- The best that each sender's frames have given, so that exporting needs no keys.
CREATE TABLE results (
    meter TEXT NOT NULL,
    manufacturer INTEGER NOT NULL,
    device_type INTEGER NOT NULL,
    result TEXT NOT NULL,          -- JSON
    UNIQUE (meter, manufacturer, device_type)
);

-- Readings and notes typed in. The latest of each kind counts.
CREATE TABLE entries (
    meter TEXT NOT NULL,
    manufacturer INTEGER,          -- null, like device_type, for a meter of the route
    device_type INTEGER,
    time TEXT NOT NULL,
    entry TEXT NOT NULL,           -- JSON
    UNIQUE (meter, time, entry)
);
