"""The run store: an SQLite file in which each run is committed as it ends."""

from __future__ import annotations

import hashlib
import json
import sqlite3
import time
import weakref
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import quote

import numpy as np

from femrel.adapter import Model, Outcome, Treatment
from femrel.errors import AnalysisError

FORMAT = 1
FILE_NAME = "runs.sqlite"
_APPLICATION_ID = int.from_bytes(b"fmrl")
_SCHEMA = f"""
BEGIN IMMEDIATE;
CREATE TABLE IF NOT EXISTS runs (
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
CREATE INDEX IF NOT EXISTS runs_by_key ON runs (key, fingerprint);
CREATE TABLE IF NOT EXISTS notes (name TEXT PRIMARY KEY, value TEXT NOT NULL);
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {FORMAT};
COMMIT;
"""
_READ_ONLY = "If the file or its folder is read-only, make it writable"
_MENDS = {
    sqlite3.SQLITE_FULL: "Free some disk space",
    sqlite3.SQLITE_IOERR: "Check that the disk is connected and not full",
    sqlite3.SQLITE_BUSY: "Close the program that has it open",
    sqlite3.SQLITE_PROTOCOL: "Close the program that has it open",
    sqlite3.SQLITE_READONLY: _READ_ONLY,
    sqlite3.SQLITE_CANTOPEN: _READ_ONLY,
    sqlite3.SQLITE_PERM: _READ_ONLY,
}


@dataclass(frozen=True, kw_only=True)
class Run:
    inputs: Mapping[str, float]
    outcome: Outcome
    #: The variables from which the inputs came, so that another study can place the run.
    variables: Mapping[str, float] = field(default_factory=dict)
    attempts: int = 1
    duration: float = 0.0
    #: Set by the store.
    id: int = 0
    ended: float = 0.0


def key_of(inputs: Mapping[str, float]) -> str:
    return hashlib.sha256(json.dumps(inputs, sort_keys=True).encode()).hexdigest()[:32]


class Store:
    """Use it from one thread. With no path, it lives in memory."""

    def __init__(self, path: Path | None, *, read_only: bool = False) -> None:
        self._path = path
        with self._explaining():
            if path is None or not read_only:
                self._open(str(path or ":memory:"))
            elif not path.exists() or not path.stat().st_size:
                self._open(":memory:")
            else:
                self._open_to_read(path)

    def close(self) -> None:
        self._db.close()

    def add(self, model: Model, run: Run) -> None:
        outcome = run.outcome
        # Filed by definition, so that a renamed response is still found, and a redefined one not.
        responses = {
            definition: {
                "name": name,
                "value": outcome.responses[name].tolist() if name in outcome.responses else None,
                "at": outcome.positions[name].tolist() if name in outcome.positions else None,
            }
            for name, definition in model.responses.items()
        }
        with self._explaining():
            self._db.execute(
                "INSERT INTO runs VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
                (
                    model.fingerprint,
                    key_of(run.inputs),
                    json.dumps(run.inputs),
                    json.dumps(run.variables),
                    json.dumps(responses),
                    outcome.status,
                    outcome.message.encode(errors="replace").decode(),
                    json.dumps([[step.kind, step.detail] for step in outcome.treatments]),
                    outcome.solver,
                    run.attempts,
                    run.duration,
                    time.time(),
                ),
            )

    def find(self, model: Model, key: str) -> Run | None:
        """The run of these inputs that was asked for every response.

        That is the first with an answer, or else the last that broke.
        """
        order = "status = 'broken', CASE status WHEN 'broken' THEN -id ELSE id END"
        query = f"WHERE key = ? AND fingerprint = ? ORDER BY {order}"
        return next(self._select(query, (key, model.fingerprint), model), None)

    def runs(self, model: Model | None = None, *, up_to: int | None = None) -> Iterator[Run]:
        """The runs that serve this model, or all runs, oldest first."""
        last = self.last_id() if up_to is None else up_to
        if model is None:
            return self._select("WHERE id <= ? ORDER BY id", (last,), None)
        query = "WHERE id <= ? AND fingerprint = ? ORDER BY id"
        return self._select(query, (last, model.fingerprint), model)

    def last_id(self) -> int:
        with self._explaining():
            return int(self._db.execute("SELECT max(id) FROM runs").fetchone()[0] or 0)

    def recall(self, name: str) -> Any:
        with self._explaining():
            row = self._db.execute("SELECT value FROM notes WHERE name = ?", (name,)).fetchone()
            return json.loads(row[0]) if row else None

    def remember(self, name: str, value: object) -> None:
        with self._explaining():
            self._db.execute("REPLACE INTO notes VALUES (?, ?)", (name, json.dumps(value)))

    def _open(self, name: str) -> None:
        self._db = sqlite3.connect(
            name,
            timeout=60,
            isolation_level=None,
            check_same_thread=False,
            uri=name.startswith("file:"),
        )
        # A store in memory lives as long as its result, and Python 3.13 warns if it is left open.
        weakref.finalize(self, self._db.close)
        self._db.row_factory = sqlite3.Row
        try:
            self._prepare()
        except BaseException:
            self._db.close()
            raise

    def _open_to_read(self, path: Path) -> None:
        try:
            self._open(str(path))
        except sqlite3.OperationalError:
            # In a read-only folder SQLite cannot make its side files. Without a journal
            # that holds further runs, it does not need them.
            if Path(f"{path}-wal").exists():
                raise
            self._open(f"file:{quote(str(path))}?immutable=1")
        self._db.execute("PRAGMA query_only = ON")

    def _prepare(self) -> None:
        owner = self._db.execute("PRAGMA application_id").fetchone()[0]
        version = self._db.execute("PRAGMA user_version").fetchone()[0]
        is_empty = not self._db.execute("SELECT 1 FROM sqlite_master").fetchone()
        if version > FORMAT:
            raise AnalysisError(
                f"{self._path} was written by a newer femrel (store format {version}; this one "
                f"reads {FORMAT}). It is unchanged. Upgrade femrel, or choose another --out folder."
            )
        if not is_empty and owner != _APPLICATION_ID:
            raise sqlite3.DatabaseError("not a femrel store")
        if self._db.execute("PRAGMA quick_check(1)").fetchone()[0] != "ok":
            raise sqlite3.DatabaseError("it fails SQLite's check")
        if is_empty:
            self._db.execute("PRAGMA journal_mode = WAL")
            self._db.executescript(_SCHEMA)
        # A committed run must survive a power cut.
        self._db.execute("PRAGMA synchronous = FULL")

    def _select(self, query: str, values: tuple[object, ...], model: Model | None) -> Iterator[Run]:
        with self._explaining():
            for row in self._db.execute(f"SELECT * FROM runs {query}", values):
                if run := _decode(row, model):
                    yield run

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.DatabaseError, ValueError, LookupError, TypeError, AttributeError) as error:
            # The low byte of SQLite's code gives the kind of error.
            if mend := _MENDS.get(getattr(error, "sqlite_errorcode", 0) & 0xFF):
                raise AnalysisError(
                    f"Cannot use the run store {self._path}: {error}. {mend}, then give the same "
                    "command again. Stored runs are kept."
                ) from None
            raise AnalysisError(
                f"The run store {self._path} is damaged ({error}). It is left as it is. Restore "
                "it from a backup, or move it away to start a new one."
            ) from None


def _decode(row: sqlite3.Row, model: Model | None) -> Run | None:
    stored = json.loads(row["responses"])
    if model is None:
        entries = {entry["name"]: entry for entry in stored.values()}
    elif set(model.responses.values()) <= stored.keys():
        entries = {name: stored[definition] for name, definition in model.responses.items()}
    else:
        return None
    responses, positions = (
        {name: np.array(e[part], dtype=float) for name, e in entries.items() if e[part] is not None}
        for part in ("value", "at")
    )
    return Run(
        inputs=json.loads(row["inputs"]),
        variables=json.loads(row["variables"]),
        outcome=Outcome(
            status="ok" if len(responses) == len(entries) else row["status"],
            responses=responses,
            positions=positions,
            message=row["message"],
            treatments=tuple(Treatment(*step) for step in json.loads(row["treatments"])),
            solver=row["solver"],
        ),
        attempts=row["attempts"],
        duration=row["duration"],
        id=row["id"],
        ended=row["ended"],
    )
