"""Only its owner may read a file with a client's data or a secret, whatever the umask."""

import os
import stat
from contextlib import closing

import pytest

from goalfolio.cli import files
from goalfolio.migrations import migrate
from goalfolio.service.settings import Settings
from goalfolio.service.store import tenants
from goalfolio.service.store.database import Database

PRIVATE = {"goalfolio.db": 0o600, "goalfolio.db-wal": 0o600, "goalfolio.db-shm": 0o600}


@pytest.fixture(autouse=True)
def open_umask():
    before = os.umask(0)
    yield
    os.umask(before)


def modes(folder):
    return {file.name: stat.S_IMODE(file.stat().st_mode) for file in folder.iterdir() if not file.is_symlink()}


def opened(path):
    return closing(Database(Settings(database_url=f"sqlite:///{path}")))


@pytest.mark.parametrize("name", ["goalfolio.db", "link"])
def test_a_new_database_is_private_and_an_existing_one_becomes_so(tmp_path, name):
    (tmp_path / "link").symlink_to("goalfolio.db")
    with opened(tmp_path / name) as database:
        migrate(database)
        tenants.create_key(database, "acme")
        assert modes(tmp_path) == PRIVATE
        for file in PRIVATE:
            (tmp_path / file).chmod(0o664)
        with opened(tmp_path / name):
            assert modes(tmp_path) == PRIVATE


def test_a_folder_that_is_named_as_the_database_keeps_its_mode(tmp_path):
    (tmp_path / "folder").mkdir(0o755)
    with opened(tmp_path / "folder"):
        assert modes(tmp_path) == {"folder": 0o755}


@pytest.mark.parametrize("exists", [False, True])
def test_a_saved_file_is_private_from_its_first_byte(tmp_path, exists):
    def content():
        yield b"buy"
        assert [mode for name, mode in modes(tmp_path).items() if name != "orders.csv"] == [0o600]

    if exists:
        (tmp_path / "orders.csv").write_bytes(b"sell")
    files.write(tmp_path / "orders.csv", content())
    assert (modes(tmp_path), (tmp_path / "orders.csv").read_bytes()) == ({"orders.csv": 0o600}, b"buy")
