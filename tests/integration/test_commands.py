import socket
import subprocess
import sys

from tests.services import run_goalfolio


def assert_plain_error(run, words, code=1):
    assert (run.returncode, run.stdout) == (code, "")
    assert words in run.stderr
    assert "Traceback" not in run.stderr


def test_help_lists_the_commands(tmp_path):
    run = run_goalfolio(tmp_path, "--help")
    assert run.returncode == 0
    assert all(command in run.stdout for command in ("solve", "advise", "serve", "worker", "migrate", "keys"))
    assert list(tmp_path.iterdir()) == []


def test_check_worker_names_the_database_in_which_it_found_none(tmp_path):
    assert_plain_error(run_goalfolio(tmp_path, "check-worker"), "goalfolio.db")


def test_the_command_imports_nothing_heavy_until_it_runs(tmp_path):
    script = "import sys, goalfolio.cli; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True).split()
    assert {"numpy", "sqlalchemy", "fastapi", "celery", "pydantic", "rich", "httpx"}.isdisjoint(loaded)


def test_a_key_is_shown_once_stored_hashed_and_revoked_by_its_id(tmp_path):
    [key] = run_goalfolio(tmp_path, "keys", "create", "acme").stdout.splitlines()
    _, key_id, secret = key.split("_")
    assert not any(secret.encode() in file.read_bytes() for file in tmp_path.iterdir())

    assert run_goalfolio(tmp_path, "keys", "revoke", key_id).returncode == 0
    _heading, row = run_goalfolio(tmp_path, "keys", "list").stdout.splitlines()
    listed_id, created, revoked, tenant = row.split()
    assert (listed_id, tenant) == (key_id, "acme")
    assert "2" < created <= revoked


def test_an_unknown_key_cannot_be_revoked(tmp_path):
    assert_plain_error(run_goalfolio(tmp_path, "keys", "revoke", "0123"), "no such key")


def test_a_tenant_needs_a_plain_name(tmp_path):
    assert_plain_error(run_goalfolio(tmp_path, "keys", "create", "two\nlines"), "tenant must be", code=2)


def test_a_worker_needs_a_broker(tmp_path):
    assert_plain_error(run_goalfolio(tmp_path, "worker"), "GOALFOLIO_BROKER_URL")


def test_a_busy_port_is_reported(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as busy:
        port = busy.getsockname()[1]
        assert_plain_error(run_goalfolio(tmp_path, "serve", "--port", str(port)), f"port {port}")


def test_postgresql_is_not_migrated_unasked(tmp_path, postgres):
    run = run_goalfolio(tmp_path, "serve", "--port", "0", database_url=postgres.new_database())
    assert_plain_error(run, "goalfolio migrate")


def test_an_unusable_database_is_reported_without_its_password(tmp_path, postgres):
    url = postgres.new_database().replace("test@", "test:secret@") + "_missing"
    run = run_goalfolio(tmp_path, "migrate", database_url=url)
    assert_plain_error(run, "does not exist")
    assert "secret" not in run.stderr


def test_a_file_that_is_no_database_is_reported(tmp_path):
    (tmp_path / "goalfolio.db").write_text("Dear diary, " * 100)
    assert_plain_error(run_goalfolio(tmp_path, "migrate"), "not a database")
