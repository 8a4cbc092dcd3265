"""The compose file and the image, as far as they can be tried without a Docker engine."""

import json
import re
import shutil
import subprocess
import tomllib
from contextlib import ExitStack

import pytest
import yaml

from tests.deployments import solve
from tests.services import GOALFOLIO, ROOT, Redis, Server, Worker, environment, eventually, free_port

COMPOSE_FILE = ROOT / "docker-compose.yml"
SERVICES = yaml.safe_load(COMPOSE_FILE.read_text())["services"]
PASSWORD = "p@ss:w/rd#%41"


def compose_config(folder, **variables):
    shutil.copy(COMPOSE_FILE, folder)
    for command in (["docker-compose"], ["docker", "compose"]):
        if shutil.which(command[0]) and subprocess.run([*command, "version"], capture_output=True).returncode == 0:
            settings = environment() | {"POSTGRES_PASSWORD": ""} | variables
            arguments = [*command, "config", "--format", "json"]
            return subprocess.run(arguments, cwd=folder, env=settings, capture_output=True, text=True)
    pytest.skip("Docker Compose is not installed")


def test_compose_accepts_the_file_and_publishes_only_the_api_on_loopback(tmp_path):
    run = compose_config(tmp_path, POSTGRES_PASSWORD=PASSWORD)
    assert (run.returncode, run.stderr) == (0, "")
    services = json.loads(run.stdout)["services"]
    published = {name: [port["host_ip"] for port in each.get("ports", ())] for name, each in services.items()}
    assert {name: addresses for name, addresses in published.items() if addresses} == {"api": ["127.0.0.1"]}
    assert "container_name" not in services["worker"]  # it would forbid --scale
    assert {name for name, each in services.items() if "healthcheck" not in each} == {"migrate"}


def test_compose_has_no_default_password(tmp_path):
    run = compose_config(tmp_path)
    assert run.returncode != 0
    assert "POSTGRES_PASSWORD" in run.stderr


def test_the_image_gets_every_file_that_the_package_is_built_from():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    needed = {"pyproject.toml", project["project"]["readme"], *project["tool"]["setuptools"]["package-dir"].values()}
    assert set(re.findall(r"^!(.+)$", (ROOT / ".dockerignore").read_text(), re.MULTILINE)) == needed


class Host:
    """Runs what the file says as processes. Only addresses change: each becomes a free port on loopback."""

    def __init__(self, folder, postgres):
        self.folder = folder
        self.api_port, self.redis_port = free_port(), free_port()
        self._changes = {
            r"\$\{POSTGRES_PASSWORD.*\}": PASSWORD,
            "@postgres/": f"@127.0.0.1:{postgres.port}/",
            "//redis:6379": f"//127.0.0.1:{self.redis_port}",
            r"0\.0\.0\.0": "127.0.0.1",
            r"\b8000\b": str(self.api_port),
        }
        self._variables = {"PGPORT": str(postgres.port), "no_proxy": "127.0.0.1", "TMPDIR": str(folder)}

    def _local(self, text):
        for pattern, replacement in self._changes.items():
            text = re.sub(pattern, replacement, text)
        return text

    def command(self, name):
        return [self._local(word) for word in SERVICES[name]["command"]]

    def environment(self, name):
        own = {key: self._local(value) for key, value in SERVICES[name].get("environment", {}).items()}
        inherited = environment()
        return inherited | {"PATH": f"{GOALFOLIO.parent}:{inherited['PATH']}"} | self._variables | own

    def run(self, name, command):
        """As `docker compose exec` would."""
        return subprocess.run(command, cwd=self.folder, env=self.environment(name), capture_output=True, text=True)

    def is_healthy(self, name):
        form, program, *arguments = map(self._local, SERVICES[name]["healthcheck"]["test"])
        assert form == "CMD"
        address = ["-p", str(self.redis_port)] if name == "redis" else []
        return self.run(name, [program, *address, *arguments]).returncode == 0

    def api(self):
        return Server(self.folder, port=self.api_port).replaced(self.command("api"), self.environment("api"))

    def worker(self):
        return Worker(self.folder).replaced(self.command("worker"), self.environment("worker"))

    def redis(self):
        command = [*self.command("redis"), "--bind", "127.0.0.1", "--port", self.redis_port]
        return Redis(self.redis_port).replaced(command, self.environment("redis"))


def test_the_files_own_commands_and_health_checks_make_a_working_service(tmp_path, postgres):
    host = Host(tmp_path, postgres)
    credentials = host.environment("postgres")
    postgres.add_owner(credentials["POSTGRES_USER"], credentials["POSTGRES_PASSWORD"])

    with ExitStack() as stack:
        stack.enter_context(host.redis())
        assert [host.is_healthy(name) for name in ("postgres", "redis")] == [True, True]
        assert host.run("migrate", host.command("migrate")).returncode == 0
        assert [host.is_healthy(name) for name in ("api", "worker")] == [False, False]

        api = stack.enter_context(host.api())
        for _ in range(2):
            stack.enter_context(host.worker())
        eventually(lambda: host.is_healthy("api") and host.is_healthy("worker"))

        key = host.run("api", ["goalfolio", "keys", "create", "acme"]).stdout.strip()
        client = stack.enter_context(api.client(key))
        assert client.get("/ready").json() == {"status": "ready", "database": "up", "broker": "up", "workers": 2}
        assert client.get(f"{solve(client)}/action?t=0&cash=6&stock=0").json()["action"] == "buy"
        assert PASSWORD not in api.log

    assert list(tmp_path.iterdir()) == [], "the containers' working folder is read-only"
