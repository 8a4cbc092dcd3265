"""Real processes for tests and benchmarks, each on a free loopback port and with files of its own."""

import json
import os
import secrets
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
import uuid
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import httpx
import psutil
import psycopg.sql
import pytest
import redis

ROOT = Path(__file__).parent.parent
GOALFOLIO = Path(sys.executable).with_name("goalfolio")
SETTING_PREFIXES = ("GOALFOLIO_", "PG", "CELERY_", "PROMETHEUS_")
START_SECONDS = 240
"""Enough to compile the kernels on a slow machine."""
READY_WITH_BROKER = {
    "status": "ready",
    "database": "up",
    "broker": "up",
    "kernels": {"ready": True, "done": 4, "total": 4, "step": "Ready"},
}
"""What /ready says, beside the number of workers."""


def eventually(condition, seconds=60):
    """The first true value of `condition()`. A long wait asks less often, to leave the processor to what it awaits."""
    started = time.monotonic()
    while not (value := condition()):
        waited = time.monotonic() - started
        assert waited < seconds, f"still false after {seconds} s: {condition}"
        time.sleep(min(0.02 + waited / 20, 0.1))
    return value


def free_port():
    """One below the range that the system hands out, so that no connection takes it while its server restarts."""
    while True:
        with socket.socket() as probe, suppress(OSError):
            probe.bind(("127.0.0.1", 10_000 + secrets.randbelow(22_000)))
            return probe.getsockname()[1]


def program(name, package):
    """The path of an installed program. Without it the test is skipped."""
    debian = sorted(Path("/usr/lib/postgresql").glob(f"*/bin/{name}"))
    found = shutil.which(name) or shutil.which(name, path="/usr/sbin") or (debian and debian[-1])
    if not found:
        pytest.skip(f"{name} is not on PATH: install the package {package}")
    return str(found)


def environment(**settings):
    """This process's environment, with these settings in place of any of its own."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith(SETTING_PREFIXES)}
    return inherited | {f"GOALFOLIO_{name.upper()}": str(value) for name, value in settings.items()}


def run_goalfolio(folder, *arguments, stdin="", **settings):
    return subprocess.run(
        [GOALFOLIO, *arguments],
        cwd=folder,
        input=stdin,
        env=environment(**settings),
        capture_output=True,
        text=True,
        timeout=120,
    )


def is_running(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@contextmanager
def frozen(process):
    """Stop a process, as a suspended machine would, and let it go on afterwards."""
    process.suspend()
    try:
        eventually(lambda: process.status() == psutil.STATUS_STOPPED)
        yield
    finally:
        with suppress(psutil.NoSuchProcess):
            process.resume()


class Process:
    """A program that runs while it is entered, and can be stopped and started again meanwhile."""

    stop_signal = signal.SIGTERM
    _folder = None
    """A temporary folder of its own, if it needs one. It is removed on leaving."""

    def __init__(self, command, **options):
        self._command = [str(part) for part in command]
        self._options = options

    def replaced(self, command, env):
        """Itself, but started by another command."""
        self._command, self._options["env"] = [str(part) for part in command], env
        return self

    def __enter__(self):
        self._log_path = Path(tempfile.mkdtemp(prefix="goalfolio-log-")) / "log"
        try:
            self.start()
        except BaseException as failure:
            self.__exit__(failure)
            raise
        return self

    def __exit__(self, failure, *_details):
        self.stop()
        if failure:
            print(self.log, end="", file=sys.stderr)
        shutil.rmtree(self._log_path.parent)
        if self._folder:
            shutil.rmtree(self._folder)

    @property
    def log(self):
        """What it has written since it was last started."""
        return self._log_path.read_text(errors="replace")

    def start(self):
        with self._log_path.open("w") as log:
            self.popen = psutil.Popen(self._command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, **self._options)
        eventually(lambda: self.popen.poll() is not None or self.is_ready(), START_SECONDS)
        assert self.popen.poll() is None, self.log

    def stop(self):
        """Ask it to end, and return its exit code."""
        if self.popen.poll() is None:
            self.popen.send_signal(self.stop_signal)
            try:
                self.popen.wait(20)
            except psutil.TimeoutExpired:
                self.kill()
        return self.popen.returncode

    def kill(self):
        """End it and its children with no chance to tidy up."""
        self.popen.suspend()  # so that it starts no child meanwhile
        children = self.popen.children(recursive=True)
        for process in [*children, self.popen]:
            with suppress(psutil.NoSuchProcess):
                process.kill()
        self.popen.wait()
        eventually(lambda: not any(map(is_running, children)))

    def is_ready(self):
        raise NotImplementedError


class Postgres(Process):
    stop_signal = signal.SIGINT  # the shutdown that does not wait for clients

    def __init__(self, *, durable=False):
        initdb = Path(program("initdb", "postgresql")).resolve()
        self.port = free_port()
        self._folder = tempfile.mkdtemp(prefix="goalfolio-postgres-")
        options = {"cwd": self._folder, "env": environment() | {"LC_ALL": "C"}}
        if os.geteuid() == 0:  # PostgreSQL refuses to run as root
            shutil.chown(self._folder, "nobody")
            options["user"] = "nobody"
        create = [initdb, "-D", self._folder, "-U", "test", "-A", "trust", "-E", "UTF8", "--no-sync"]
        subprocess.run(create, check=True, stdout=subprocess.DEVNULL, **options)
        serve = [initdb.with_name("postgres"), "-D", self._folder, "-h", "127.0.0.1", "-p", self.port]
        # A time zone far from UTC shows up any timestamp that forgets its own.
        # Autovacuum may remove a file at any moment that the next connection must write, also to a test's full disk.
        settings = f"--fsync={durable}", f"--autovacuum={durable}", "--timezone=Pacific/Auckland"
        super().__init__([*serve, "-k", "", *settings], **options)

    def is_ready(self):
        with suppress(psycopg.OperationalError), psycopg.connect(self._url("postgres")):
            return True
        return False

    def new_database(self, options=""):
        name = f"test_{uuid.uuid4().hex}"
        self.execute(f"CREATE DATABASE {name} {options}")
        return self._url(name)

    def execute(self, statement):
        with psycopg.connect(self._url("postgres"), autocommit=True) as connection:
            connection.execute(statement)

    @contextmanager
    def frozen(self):
        """The server and all its processes. The system still accepts connections for it."""
        with ExitStack() as stack:
            stack.enter_context(frozen(self.popen))
            for child in self.popen.children():
                with suppress(psutil.NoSuchProcess):
                    child.suspend()
                    stack.callback(child.resume)
            yield

    def add_owner(self, name, password):
        """A user who must give the password, and a database of the same name."""
        rules = Path(self._folder) / "pg_hba.conf"
        rules.write_text(f"host all {name} 127.0.0.1/32 scram-sha-256\n{rules.read_text()}")
        with psycopg.connect(self._url("postgres"), autocommit=True) as connection:
            connection.execute(f"CREATE USER {name} PASSWORD {psycopg.sql.quote(password)}")
            connection.execute(f"CREATE DATABASE {name} OWNER {name}")
            connection.execute("SELECT pg_reload_conf()")

    def _url(self, name):
        return f"postgresql://test@127.0.0.1:{self.port}/{name}"


class PgBouncer(Process):
    """In transaction mode, so that its clients take turns on a few sessions of the server."""

    def __init__(self, postgres, sessions=3):
        bouncer, self._postgres, self.port = program("pgbouncer", "pgbouncer"), postgres, free_port()
        self._folder = tempfile.mkdtemp(prefix="goalfolio-pgbouncer-")
        Path(self._folder).chmod(0o755)
        configuration = Path(self._folder) / "pgbouncer.ini"
        configuration.write_text(
            f"[databases]\n* = host=127.0.0.1 port={postgres.port} user=test\n"
            f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {self.port}\nunix_socket_dir =\n"
            f"auth_type = any\npool_mode = transaction\ndefault_pool_size = {sessions}\n"
        )
        super().__init__([bouncer, configuration], user="nobody" if os.geteuid() == 0 else None)

    def is_ready(self):
        return "process up" in self.log

    def before(self, url):
        """The address of the same database, through the pooler."""
        return url.replace(f":{self._postgres.port}/", f":{self.port}/")


class Redis(Process):
    QUEUE = "goalfolio"

    def __init__(self, port=None):
        port = port or free_port()
        self.url = f"redis://127.0.0.1:{port}/0"
        server = program("redis-server", "redis-server (redis in Homebrew)")
        self._folder = tempfile.mkdtemp(prefix="goalfolio-redis-")
        super().__init__([server, "--bind", "127.0.0.1", "--port", port, "--save", ""], cwd=self._folder)

    def is_ready(self):
        return "Ready to accept connections" in self.log

    def empty(self):
        with redis.Redis.from_url(self.url) as client:
            client.flushall()

    def messages(self):
        with redis.Redis.from_url(self.url) as client:
            return client.lrange(self.QUEUE, 0, -1)

    def deliver(self, *messages):
        with redis.Redis.from_url(self.url) as client:
            client.lpush(self.QUEUE, *messages)


class Goalfolio(Process):
    """A command of ours that keeps running."""

    def __init__(self, folder, *arguments, executable=GOALFOLIO, **settings):
        super().__init__([executable, *arguments], cwd=folder, env=environment(**settings) | {"TMPDIR": str(folder)})

    def records(self, **fields):
        """The lines of its log that have these fields. Every finished line must be JSON."""
        records = map(json.loads, self.log.split("\n")[:-1])
        return [record for record in records if fields.items() <= record.items()]

    def spawned(self):
        """Its solver process, or its API processes if it has several."""
        children = [child for child in self.popen.children() if is_running(child)]
        return [child for child in children if "--multiprocessing-fork" in child.cmdline()]


class Server(Goalfolio):
    def __init__(self, folder, *, processes=1, port=None, **settings):
        self._processes = processes
        self.port = port or free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        super().__init__(folder, "serve", "--port", self.port, "--workers", processes, **settings)

    def is_ready(self):
        if self.log.count("the API is ready") < self._processes:
            return False
        with suppress(ConnectionError), socket.create_connection(("127.0.0.1", self.port)):
            return True
        return False

    def client(self, key=None):
        headers = {"Authorization": f"Bearer {key}"} if key else {}
        # A connection is dropped well before the server drops it, so that the two cannot cross.
        limits = httpx.Limits(max_connections=100, keepalive_expiry=1)
        client = httpx.Client(
            base_url=self.url, headers=headers, timeout=90, limits=limits, verify=False, trust_env=False
        )  # there is no TLS to verify, and loading certificates takes longer than most tests
        client.key = key
        return client


class Worker(Goalfolio):
    def __init__(self, folder, **settings):
        super().__init__(folder, "worker", **settings)

    def is_ready(self):
        return "the worker is ready" in self.log
