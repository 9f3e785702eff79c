-- Times are Unix seconds. Days are local dates, as 2026-01-31. Values are exact decimals, as text.

CREATE TABLE settings (name TEXT PRIMARY KEY, value) WITHOUT ROWID;

CREATE TABLE meters (
    meter INTEGER PRIMARY KEY,
    id TEXT NOT NULL,
    manufacturer INTEGER NOT NULL,
    device_type INTEGER NOT NULL,
    medium INTEGER NOT NULL,
    name TEXT,
    last_heard INTEGER,
    UNIQUE (id, manufacturer, device_type)
);

CREATE TABLE registers (
    register INTEGER PRIMARY KEY,
    meter INTEGER NOT NULL REFERENCES meters ON DELETE CASCADE,
    name TEXT NOT NULL,
    unit TEXT NOT NULL,
    -- The present value. It changes all day, so it is kept here, where few pages hold all of them.
    day TEXT,
    value TEXT,
    time INTEGER,
    protection TEXT,
    frame BLOB,
    UNIQUE (meter, name, unit)
);

CREATE TABLE readings (
    register INTEGER NOT NULL REFERENCES registers ON DELETE CASCADE,
    day TEXT NOT NULL,
    -- heard: the last present value of the day. stored and billing: the meter's own for that day.
    -- restart: the last value before the meter started again.
    source TEXT NOT NULL,
    -- during, end, or date where the meter gives no time.
    part TEXT NOT NULL,
    -- 1 for a second stored value that contradicts the first.
    is_rival INTEGER NOT NULL,
    value TEXT NOT NULL,
    time INTEGER,
    -- The key in `evidence`, for a month end.
    frame INTEGER,
    PRIMARY KEY (register, day, source, part, is_rival)
) WITHOUT ROWID;

CREATE TABLE evidence (
    frame INTEGER PRIMARY KEY,
    meter INTEGER NOT NULL REFERENCES meters ON DELETE CASCADE,
    time INTEGER,
    -- As received and still encrypted. The frames of a fragmented message follow each other.
    bytes BLOB NOT NULL
);
CREATE INDEX evidence_by_meter ON evidence (meter, time);

-- For a meter whose key is missing: the last message of each day, and of each of a few lengths.
CREATE TABLE locked_frames (
    meter INTEGER NOT NULL REFERENCES meters ON DELETE CASCADE,
    day TEXT NOT NULL,
    length INTEGER NOT NULL,
    time INTEGER NOT NULL,
    is_verified INTEGER NOT NULL,
    bytes BLOB NOT NULL,
    UNIQUE (meter, day, length)
);

CREATE TABLE alarms (
    meter INTEGER NOT NULL REFERENCES meters ON DELETE CASCADE,
    name TEXT NOT NULL,
    began INTEGER NOT NULL,
    ended INTEGER,
    PRIMARY KEY (meter, name, began)
) WITHOUT ROWID;

CREATE TABLE exchanges (
    old_id TEXT PRIMARY KEY,
    new_id TEXT NOT NULL UNIQUE,
    day TEXT NOT NULL,
    final_reading TEXT NOT NULL,
    first_reading TEXT NOT NULL
) WITHOUT ROWID;

CREATE VIEW all_readings AS
    SELECT id, meters.name AS meter_name, registers.name AS register, unit, readings.day, source, part,
        CAST(readings.value AS REAL) AS value, readings.time
    FROM readings JOIN registers USING (register) JOIN meters USING (meter)
    UNION ALL
    SELECT id, meters.name, registers.name, unit, day, 'heard', 'during', CAST(value AS REAL), time
    FROM registers JOIN meters USING (meter) WHERE day IS NOT NULL;
