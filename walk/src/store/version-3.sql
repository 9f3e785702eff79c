-- Version 3 only adds. A row of the route whose meter has several rows, one for each register, has
-- the register's name after its id and a colon. Entries are also previous readings, roll-overs, year
-- ends and accepted flags. `settings` also has route_files.

ALTER TABLE entries ADD COLUMN context TEXT /* JSON: its day, its meter, and the entries it replaces */;
ALTER TABLE frames ADD COLUMN utc_offset_s INTEGER /* of the local time where it was heard */;
ALTER TABLE held_frames ADD COLUMN utc_offset_s INTEGER;
