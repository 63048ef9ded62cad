-- Format 3 of a run's record. docs/runs.md describes it.
-- An array is stored once, however often it is used. Its type is NumPy's: <f4 or <f8.
CREATE TABLE arrays (id INTEGER PRIMARY KEY, type TEXT NOT NULL, data BLOB NOT NULL);
CREATE TABLE facts (key TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE files (role TEXT NOT NULL, name TEXT NOT NULL, content BLOB NOT NULL);
CREATE TABLE tests (
    id INTEGER PRIMARY KEY,
    procedure TEXT NOT NULL,
    title TEXT NOT NULL,
    settings TEXT NOT NULL,
    equipment TEXT NOT NULL,
    finished INTEGER NOT NULL DEFAULT 0
);
CREATE TABLE acquisitions (
    id INTEGER PRIMARY KEY,
    test INTEGER NOT NULL REFERENCES tests,
    step TEXT NOT NULL,
    path TEXT NOT NULL,
    place TEXT NOT NULL,
    settings TEXT NOT NULL,
    ended_s REAL NOT NULL,
    discarded TEXT NOT NULL,
    frequency_hz INTEGER NOT NULL REFERENCES arrays,
    correction_db INTEGER NOT NULL REFERENCES arrays,
    detectors TEXT NOT NULL,
    levels_dbuv INTEGER NOT NULL REFERENCES arrays
);
CREATE TABLE findings (id INTEGER PRIMARY KEY, test INTEGER NOT NULL REFERENCES tests, finding TEXT NOT NULL);
CREATE TABLE notes (id INTEGER PRIMARY KEY, test INTEGER NOT NULL REFERENCES tests, kind TEXT NOT NULL, text TEXT NOT NULL);
CREATE TABLE plots (id INTEGER PRIMARY KEY, test INTEGER NOT NULL REFERENCES tests, plot TEXT NOT NULL);
CREATE TABLE series (
    id INTEGER PRIMARY KEY,
    plot INTEGER NOT NULL REFERENCES plots,
    label TEXT NOT NULL,
    style TEXT NOT NULL,
    detector TEXT,
    x INTEGER NOT NULL REFERENCES arrays,
    y INTEGER NOT NULL REFERENCES arrays
);
CREATE TABLE transcript (
    id INTEGER PRIMARY KEY,
    time_s REAL NOT NULL,
    instrument TEXT NOT NULL,
    sent INTEGER NOT NULL,
    content BLOB NOT NULL,
    event TEXT NOT NULL,
    dropped INTEGER NOT NULL DEFAULT 0
);
