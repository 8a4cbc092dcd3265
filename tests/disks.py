"""A database on a disk that can be filled: a small tmpfs, or the database's own refusal where mounting is denied."""

import os
import shutil
import subprocess
import tempfile
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

import psycopg
from sqlalchemy import Engine, event


@contextmanager
def small_database(postgres=None):
    """The address of an empty database, and a context in which its disk is full."""
    with tempfile.TemporaryDirectory(prefix="goalfolio-disk-") as folder, _tmpfs(folder) as is_mounted:
        if postgres is None:
            yield f"sqlite:///{folder}/goalfolio.db", partial(_filled, folder) if is_mounted else _out_of_pages
        elif is_mounted:
            with _in_tablespace(postgres, Path(folder) / "tables") as url:
                yield url, partial(_filled, folder)
        else:
            url = postgres.new_database()
            yield url, partial(_refusing_blobs, url)


@contextmanager
def _tmpfs(folder):
    mount = ["mount", "-t", "tmpfs", "-o", "size=32m", "tmpfs", folder]
    is_mounted = subprocess.run(mount, capture_output=True).returncode == 0
    try:
        yield is_mounted
    finally:
        if is_mounted:
            subprocess.run(["umount", "--lazy", folder], check=True)


@contextmanager
def _in_tablespace(postgres, folder):
    """The write-ahead log stays where it is, as PostgreSQL stops when that has no room."""
    folder.mkdir()
    shutil.chown(folder, postgres.popen.uids().real)
    postgres.execute(f"CREATE TABLESPACE small LOCATION '{folder}'")
    url = postgres.new_database("TABLESPACE small")
    try:
        yield url
    finally:
        postgres.execute(f"DROP DATABASE {url.split('/')[-1]} WITH (FORCE)")
        postgres.execute("DROP TABLESPACE small")


@contextmanager
def _filled(folder):
    with tempfile.TemporaryFile(dir=folder) as ballast:
        with suppress(OSError):
            for _ in range(1024):
                os.write(ballast.fileno(), bytes(64 * 1024))
        yield


@contextmanager
def _out_of_pages():
    """SQLite is kept to the pages that its file has. Each connection has its own limit, so each is told of the end."""

    def limit(connection):
        if connection.dialect.name == "sqlite":
            connection.connection.driver_connection.execute(f"PRAGMA max_page_count = {pages}")

    pages = 1
    event.listen(Engine, "engine_connect", limit)
    try:
        yield
    finally:
        pages = 2**30


@contextmanager
def _refusing_blobs(url):
    with psycopg.connect(url, autocommit=True) as connection:
        connection.execute("CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE disk_full; END'")
        connection.execute("CREATE TRIGGER refuse BEFORE INSERT ON blobs EXECUTE FUNCTION refuse()")
        yield
        connection.execute("DROP TRIGGER refuse ON blobs")
