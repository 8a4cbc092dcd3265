"""Which workers are alive. Only health checks ask; jobs depend on their leases alone."""

import datetime as dt

from sqlalchemy import func, select

from goalfolio.service.store.database import Database, now, upsert
from goalfolio.service.store.tables import workers


def check_in(database: Database, name: str, seconds: float) -> None:
    """Count the worker as alive for `seconds`, and forget those that have stopped checking in."""
    with database.write() as connection:
        moment = now(connection)
        expiry = {"expires_at": moment + dt.timedelta(seconds=seconds)}
        present = upsert(connection, workers).values(name=name, **expiry)
        connection.execute(present.on_conflict_do_update(index_elements=["name"], set_=expiry))
        gone = select(workers.c.name).where(workers.c.expires_at < moment).with_for_update(skip_locked=True)
        connection.execute(workers.delete().where(workers.c.name.in_(gone)))


def check_out(database: Database, name: str) -> None:
    with database.write() as connection:
        connection.execute(workers.delete().where(workers.c.name == name))


def count(database: Database, prefix: str = "") -> int:
    """The live workers whose name begins with `prefix`."""
    named = workers.c.name.startswith(prefix, autoescape=True)
    with database.read() as connection:
        alive = select(func.count()).where(named, workers.c.expires_at >= now(connection))
        return connection.execute(alive).scalar_one()
