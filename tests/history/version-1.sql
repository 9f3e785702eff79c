-- A synthetic history file of format version 1, as sqlite3 dumps it.
PRAGMA application_id = 2003657288; PRAGMA user_version = 1;
PRAGMA foreign_keys=OFF;
BEGIN TRANSACTION;
CREATE TABLE settings (name TEXT PRIMARY KEY, value) WITHOUT ROWID;
INSERT INTO settings VALUES('kept_days',427);
INSERT INTO settings VALUES('thinned_until','2024-12-02');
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
INSERT INTO meters VALUES(1,'00000001',20270,7,7,NULL,1770026400);
INSERT INTO meters VALUES(2,'12345678',20270,7,7,NULL,1770026401);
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
INSERT INTO registers VALUES(1,1,'total','m3','2026-02-02','102.603',1770026400,'none',X'1a442e4f0100000001077a040000000413cb900100441366900100');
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
INSERT INTO readings VALUES(1,'2025-12-31','heard','during',0,'100',1767211200,1);
INSERT INTO readings VALUES(1,'2026-01-15','heard','during',0,'101.001',1768471200,NULL);
INSERT INTO readings VALUES(1,'2026-01-31','heard','during',0,'102.502',1769889600,2);
CREATE TABLE evidence (
    frame INTEGER PRIMARY KEY,
    meter INTEGER NOT NULL REFERENCES meters ON DELETE CASCADE,
    time INTEGER,
    -- As received and still encrypted. The frames of a fragmented message follow each other.
    bytes BLOB NOT NULL
);
INSERT INTO evidence VALUES(1,1,1767211200,X'14442e4f0100000001077a010000000413a0860100');
INSERT INTO evidence VALUES(2,1,1769889600,X'14442e4f0100000001077a03000000041366900100');
CREATE TABLE locked_frames (
    meter INTEGER NOT NULL REFERENCES meters ON DELETE CASCADE,
    day TEXT NOT NULL,
    length INTEGER NOT NULL,
    time INTEGER NOT NULL,
    is_verified INTEGER NOT NULL,
    bytes BLOB NOT NULL,
    UNIQUE (meter, day, length)
);
INSERT INTO locked_frames VALUES(2,'2026-02-02',31,1770026401,1,X'1e442e4f7856341201077a01001005606515a9210c004d9e06fb5ec64605d7');
CREATE TABLE alarms (
    meter INTEGER NOT NULL REFERENCES meters ON DELETE CASCADE,
    name TEXT NOT NULL,
    began INTEGER NOT NULL,
    ended INTEGER,
    PRIMARY KEY (meter, name, began)
) WITHOUT ROWID;
INSERT INTO alarms VALUES(1,'permanent_error',1768471200,1769889600);
CREATE TABLE exchanges (
    old_id TEXT PRIMARY KEY,
    new_id TEXT NOT NULL UNIQUE,
    day TEXT NOT NULL,
    final_reading TEXT NOT NULL,
    first_reading TEXT NOT NULL
) WITHOUT ROWID;
INSERT INTO exchanges VALUES('00000001','00000002','2026-02-03','102.7','0');
CREATE INDEX evidence_by_meter ON evidence (meter, time);
CREATE VIEW all_readings AS
    SELECT id, meters.name AS meter_name, registers.name AS register, unit, readings.day, source, part,
        CAST(readings.value AS REAL) AS value, readings.time
    FROM readings JOIN registers USING (register) JOIN meters USING (meter)
    UNION ALL
    SELECT id, meters.name, registers.name, unit, day, 'heard', 'during', CAST(value AS REAL), time
    FROM registers JOIN meters USING (meter) WHERE day IS NOT NULL;
COMMIT;
