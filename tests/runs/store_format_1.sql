-- A store as the first release wrote it. Every later release must open it.
PRAGMA application_id = 1718448748;
PRAGMA user_version = 1;
BEGIN TRANSACTION;
CREATE TABLE notes (name TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE runs (
    id INTEGER PRIMARY KEY,
    fingerprint TEXT NOT NULL,
    key TEXT NOT NULL,
    inputs TEXT NOT NULL,
    variables TEXT NOT NULL,
    responses TEXT NOT NULL,
    status TEXT NOT NULL,
    message TEXT NOT NULL,
    treatments TEXT NOT NULL,
    solver TEXT NOT NULL,
    attempts INTEGER NOT NULL,
    duration REAL NOT NULL,
    ended REAL NOT NULL
);
INSERT INTO "runs" VALUES(1,'f','4e958f6e5a42dc94d90f6cfacb9b2b18','{"\u03c6": 30.1}','{"phi": 30.1}','{"moment": {"name": "M", "value": [0.1, 2.0], "at": [0.0, -1.0]}, "force": {"name": "F", "value": null, "at": null}}','collapse','it''s ''); DROP TABLE runs; --','[["repaired", "Eoed"]]','solver 1',2,1.5,1.79782764718274307253e+09);
CREATE INDEX runs_by_key ON runs (key, fingerprint);
COMMIT;
