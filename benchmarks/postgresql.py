"""A service on a PostgreSQL of its own, for the benchmarks that need one."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from tests.deployments import Deployment
from tests.services import Postgres


@contextmanager
def on_postgresql(*, durable: bool = True, **options: Any) -> Iterator[Deployment]:
    """Where PostgreSQL or Redis is not installed, it raises pytest's skip, which ends that benchmark."""
    with (
        Postgres(durable=durable) as postgres,
        tempfile.TemporaryDirectory() as folder,
        Deployment(folder, postgres.new_database(), **options) as deployment,
    ):
        yield deployment
