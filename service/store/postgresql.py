"""Connections to PostgreSQL, direct or through a pooler, that do not wait for a server that has frozen.

A probe on a new connection tells a frozen server from one that is busy with a long statement.
"""

import threading
import time
from collections.abc import Callable
from contextlib import closing
from typing import Any, TypeVar, cast

import psycopg
from psycopg.abc import PQGen
from psycopg.errors import ConnectionTimeout, DiskFull, ReadOnlySqlTransaction
from sqlalchemy import Connection, Engine, event
from sqlalchemy.engine import ExceptionContext

from goalfolio.core.base.errors import Misconfigured

QUIET_SECONDS = 1.0
"""How long a statement waits before the server is probed, and the pause between two probes."""
PROBE_SECONDS = 2.5
"""How long a probe may go unanswered before the server counts as frozen."""
GRACE_SECONDS = 0.1
"""How long new work waits for a frozen server, so that one that has just come back refuses nobody."""

Result = TypeVar("Result")

PING_SECONDS = 4
"""How long a connection may take over `SELECT 1` before it is dropped, whatever the rest of the server does."""

_DEFAULTS: dict[str, Any] = {"connect_timeout": 3, "tcp_user_timeout": 10_000, "keepalives_idle": 10}
_REQUIRED: dict[str, Any] = {"client_encoding": "UTF8", "autocommit": True, "prepare_threshold": None}
_ENCODINGS = ("UTF8", "SQL_ASCII")  # the second keeps the bytes that it is given
_PREPARE_AFTER_USES = 5
_NO_INIT_FILE = "could not write init file"
_SILENCE = "the server does not answer"


class Liveness:
    """All threads share one probe, which is repeated in the background until the server answers."""

    def __init__(self, answers: Callable[[], bool]) -> None:
        self._answers = answers
        self._lock = threading.Lock()
        self._answered = threading.Event()
        self._answered.set()
        self._answered_at = self._deadline = -float("inf")
        self._closed = False

    def should_give_up(self, last_reply: float) -> bool:
        """For a running statement. Starts a probe if the server has long been silent, and never blocks."""
        if time.monotonic() - max(last_reply, self._answered_at) > QUIET_SECONDS:
            self._probe(PROBE_SECONDS)
        return self.is_frozen()

    def is_worth_trying(self) -> bool:
        """For new work. If the server counts as frozen, it waits briefly for the probe."""
        return not self.is_frozen() or self._answered.wait(GRACE_SECONDS)

    def is_frozen(self) -> bool:
        return not self._answered.is_set() and time.monotonic() >= self._deadline

    def mark_frozen(self) -> None:
        """Count the server as frozen from now until it answers."""
        self._probe(0)

    def close(self) -> None:
        self._closed = True

    def _probe(self, seconds: float) -> None:
        with self._lock:
            deadline = time.monotonic() + seconds
            if self._answered.is_set():
                self._deadline = deadline
                self._answered.clear()
                threading.Thread(target=self._keep_probing, name="liveness", daemon=True).start()
            self._deadline = min(self._deadline, deadline)

    def _keep_probing(self) -> None:
        try:
            while not self._answers() and not self._closed:
                pass
        finally:
            self._answered_at = time.monotonic()
            self._answered.set()


class _Connection(psycopg.Connection[Any]):
    """Stops waiting for an answer once the server counts as frozen, or after `max_silence` seconds."""

    liveness: Liveness | None = None
    max_silence = float("inf")
    is_pooled = False

    def wait(self, gen: PQGen[Result], *args: Any, **kwargs: Any) -> Result:
        try:
            return super().wait(self._watched(gen), *args, **kwargs)
        except ConnectionTimeout:
            self.pgconn.finish()
            raise

    def _watched(self, exchange: PQGen[Result]) -> PQGen[Result]:
        """Wraps psycopg's generator for one exchange, which is resumed ten times a second even if nothing arrives."""
        last_reply = time.monotonic()
        try:
            awaited = next(exchange)
            while True:
                if ready := (yield awaited):
                    last_reply = time.monotonic()
                elif self._should_give_up(last_reply):
                    raise ConnectionTimeout(_SILENCE)
                awaited = exchange.send(ready)
        except StopIteration as end:
            result: Result = end.value
            return result

    def _should_give_up(self, last_reply: float) -> bool:
        too_long = time.monotonic() - last_reply > self.max_silence
        return too_long or (self.liveness is not None and self.liveness.should_give_up(last_reply))


class Connector:
    """Makes the connections of an engine."""

    def __init__(self, engine: Engine, lock_seconds: float, idle_seconds: float) -> None:
        # A process that freezes inside a transaction must lose its row locks, as it loses its lease.
        self._timeouts = {"lock_timeout": lock_seconds, "idle_in_transaction_session_timeout": idle_seconds}
        self._options: dict[str, Any] = {}
        self.liveness = Liveness(self._answers)
        event.listen(engine, "do_connect", lambda _dialect, _record, _arguments, options: self._connect(options))
        event.listen(engine, "checkin", lambda connection, _: _set_max_silence(connection, PING_SECONDS))
        event.listen(engine, "checkout", lambda connection, *_: _set_max_silence(connection, float("inf")))
        event.listen(engine, "handle_error", _drop_if_read_only)

    def begin(self, connection: Connection) -> None:
        """Behind a pooler the session is shared with other programs, so each transaction sets its own timeouts."""
        if cast(_Connection, connection.connection.driver_connection).is_pooled:
            connection.exec_driver_sql(self._setting_timeouts("LOCAL"))

    def _connect(self, options: dict[str, Any]) -> _Connection:
        self._options = _DEFAULTS | options | _REQUIRED
        if self.liveness.is_frozen():
            raise ConnectionTimeout(_SILENCE)
        try:
            connection = _Connection.connect(**self._options)
        except ConnectionTimeout:
            self.liveness.mark_frozen()
            raise
        connection.liveness = self.liveness
        try:
            self._set_up(connection)
        except BaseException:
            connection.close()
            raise
        return connection

    def _set_up(self, connection: _Connection) -> None:
        [(process, encoding)] = connection.execute("SELECT pg_backend_pid(), current_setting('server_encoding')")
        if encoding not in _ENCODINGS:
            raise Misconfigured(
                f"The database has the encoding {encoding}, which cannot hold every name. "
                "Use one that was created with ENCODING 'UTF8'."
            )
        if not (connection.info.parameter_status("DateStyle") or "").startswith("ISO"):
            connection.execute("SET DateStyle = ISO")  # PgBouncer keeps this setting apart for each client
        connection.is_pooled = process != connection.info.backend_pid  # a pooler makes up the id that it announces
        if not connection.is_pooled:
            connection.prepare_threshold = _PREPARE_AFTER_USES
            connection.execute(self._setting_timeouts("SESSION"))

    def _setting_timeouts(self, scope: str) -> str:
        return "; ".join(f"SET {scope} {name} = {seconds * 1000:.0f}" for name, seconds in self._timeouts.items())

    def _answers(self) -> bool:
        """Whether the server responds to a new connection at all. A refusal counts as a response."""
        try:
            with closing(_Connection.connect(**self._options)) as connection:
                connection.max_silence = PING_SECONDS
                connection.execute("SELECT 1")
        except psycopg.Error as error:
            return not isinstance(error, ConnectionTimeout)
        return True


def means_full(error: BaseException | None) -> bool:
    """A new connection may have to write a file, and its refusal comes with no code."""
    return isinstance(error, DiskFull) or (isinstance(error, psycopg.OperationalError) and _NO_INIT_FILE in str(error))


def _set_max_silence(connection: _Connection | None, seconds: float) -> None:
    """Between its return to the pool and its next use, a connection is only pinged."""
    if connection is not None:
        connection.max_silence = seconds


def _drop_if_read_only(context: ExceptionContext) -> None:
    """After a failover the whole pool may lead to a standby, while a new connection finds the primary."""
    if isinstance(context.original_exception, ReadOnlySqlTransaction):
        context.is_disconnect = True
