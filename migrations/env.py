"""Alembic's entry: on the connection that `migrate` lends, or else on the database of the settings."""

from contextlib import closing

from alembic import context
from sqlalchemy import Connection

from goalfolio.service.settings import read_settings
from goalfolio.service.store.database import Database
from goalfolio.service.store.tables import schema


def run(connection: Connection) -> None:
    context.configure(connection=connection, target_metadata=schema, render_as_batch=True)
    with context.begin_transaction():
        context.run_migrations()


if lent := context.config.attributes.get("connection"):
    run(lent)
else:
    with closing(Database(read_settings())) as database, database.alter() as own:
        run(own)
