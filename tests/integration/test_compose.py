"""The compose file and the image, as far as they can be tried without a Docker engine."""

import json
import pkgutil
import re
import shutil
import subprocess
import tomllib
from contextlib import ExitStack
from importlib import import_module
from pathlib import Path

import pytest
from numba.extending import is_jitted
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from goalfolio import core
from tests.deployments import solve
from tests.services import GOALFOLIO, READY_WITH_BROKER, ROOT, Redis, Server, Worker, environment, eventually, free_port

COMPOSE_FILE = ROOT / "docker-compose.yml"
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
PASSWORD = "p@ss:w/rd#%41 '$HOME\\n\""


def compose_config(folder, **variables):
    shutil.copy(COMPOSE_FILE, folder)
    shutil.copy(ROOT / "defaults.env", folder)
    for command in (["docker-compose"], ["docker", "compose"]):
        if shutil.which(command[0]) and subprocess.run([*command, "version"], capture_output=True).returncode == 0:
            settings = environment() | {"POSTGRES_PASSWORD": ""} | variables
            arguments = [*command, "config", "--format", "json"]
            return subprocess.run(arguments, cwd=folder, env=settings, capture_output=True, text=True)
    pytest.skip("Docker Compose is not installed")


def resolved_services(folder):
    """The services with their files of variables read. Compose prints each $ twice."""
    return json.loads(compose_config(folder, POSTGRES_PASSWORD=PASSWORD).stdout.replace("$$", "$"))["services"]


@pytest.fixture(scope="module")
def services(tmp_path_factory):
    return resolved_services(tmp_path_factory.mktemp("compose"))


def test_compose_accepts_the_file_and_publishes_only_the_api_on_loopback(tmp_path):
    run = compose_config(tmp_path, POSTGRES_PASSWORD=PASSWORD)
    assert (run.returncode, run.stderr) == (0, "")
    services = json.loads(run.stdout)["services"]
    published = {name: [port["host_ip"] for port in each.get("ports", ())] for name, each in services.items()}
    assert {name: addresses for name, addresses in published.items() if addresses} == {"api": ["127.0.0.1"]}
    assert "container_name" not in services["worker"]  # it would forbid --scale
    assert {name for name, each in services.items() if "healthcheck" not in each} == {"migrate", "warm-up"}


def test_temporary_files_go_to_a_volume_and_not_to_memory(services):
    for service in (services["api"], services["worker"]):
        kinds = {volume["target"]: volume["type"] for volume in service["volumes"]}
        assert (kinds[service["environment"].get("TMPDIR", "/tmp")], service.get("tmpfs")) == ("volume", None)


def test_compose_has_no_default_password(tmp_path):
    run = compose_config(tmp_path)
    assert run.returncode != 0
    assert "POSTGRES_PASSWORD" in run.stderr


def test_the_operators_own_settings_win_over_the_defaults(tmp_path):
    own = {
        "GOALFOLIO_DATABASE_URL": "postgresql://me@database.example/advice",
        "GOALFOLIO_BROKER_URL": "rediss://broker.example/3",
        "PGPASSWORD": "another",
        "GOALFOLIO_LOG_LEVEL": "DEBUG",
    }
    (tmp_path / "goalfolio.env").write_text("".join(f"{name}={value}\n" for name, value in own.items()))
    services = resolved_services(tmp_path)
    for name in ("api", "worker", "migrate"):
        assert own.items() <= services[name]["environment"].items()


def test_the_lock_file_pins_a_version_of_every_dependency_that_the_project_allows():
    lines = (ROOT / "requirements.lock").read_text().splitlines()
    pins = {}
    for locked in (Requirement(line) for line in lines if not line.startswith("#")):
        [pin] = locked.specifier
        assert (pin.operator, locked.url) == ("==", None)
        pins.setdefault(canonicalize_name(locked.name), []).append(pin.version)
    for wanted in map(Requirement, PROJECT["project"]["dependencies"]):
        versions = pins.get(canonicalize_name(wanted.name))
        assert versions, f"{wanted} is not locked: run make lock"
        assert all(version in wanted.specifier for version in versions), f"{wanted} is not met: run make lock"
    assert [line for line in lines if "/" in line] == [], "it names no host and no path"


def test_the_image_gets_every_file_that_the_package_is_built_from():
    folders = PROJECT["tool"]["setuptools"]["package-dir"].values()
    needed = {"pyproject.toml", "requirements.lock", PROJECT["project"]["readme"], *folders}
    assert set(re.findall(r"^!(.+)$", (ROOT / ".dockerignore").read_text(), re.MULTILINE)) == needed


class Host:
    """Runs what the file says as processes. Only places change: ports are free ones on loopback, and the folders
    of the image and the volume lie in `caches`.
    """

    def __init__(self, services, folder, caches, postgres):
        self.services, self.folder = services, folder
        self.api_port, self.redis_port = free_port(), free_port()
        self._changes = {
            "/var/cache": str(caches),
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
        return [self._local(word) for word in self.services[name]["command"]]

    def environment(self, name):
        own = {key: self._local(value) for key, value in self.services[name].get("environment", {}).items()}
        inherited = environment()
        return inherited | {"PATH": f"{GOALFOLIO.parent}:{inherited['PATH']}"} | self._variables | own

    def run(self, name, command):
        """As `docker compose exec` would."""
        return subprocess.run(command, cwd=self.folder, env=self.environment(name), capture_output=True, text=True)

    def is_healthy(self, name):
        form, program, *arguments = map(self._local, self.services[name]["healthcheck"]["test"])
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


def contents(folder):
    return {file.relative_to(folder): hash(file.read_bytes()) for file in folder.rglob("*") if file.is_file()}


def kernel_folders():
    """Those of this code, one for each module with kernels. The machine's cache holds those of other versions too."""
    modules = [import_module(each.name) for each in pkgutil.walk_packages(core.__path__, "goalfolio.core.")]
    return {Path(each.stats.cache_path) for module in modules for each in vars(module).values() if is_jitted(each)}


@pytest.fixture
def caches(tmp_path_factory):
    """An image with this code's kernels, and a volume that an earlier image and an interrupted copy have used."""
    folder = tmp_path_factory.mktemp("caches")
    subprocess.run([GOALFOLIO, "warm-up"], check=True, capture_output=True)
    for compiled in kernel_folders():
        shutil.copytree(compiled, folder / "goalfolio" / compiled.name)
    for leftover in ("earlier", "unfinished"):
        (folder / "kernels" / leftover).mkdir(parents=True)
    return folder


def test_the_files_own_commands_and_health_checks_make_a_working_service(services, tmp_path, caches, postgres):
    host = Host(services, tmp_path, caches, postgres)
    credentials = host.environment("postgres")
    assert credentials["POSTGRES_PASSWORD"] == PASSWORD
    postgres.add_owner(credentials["POSTGRES_USER"], credentials["POSTGRES_PASSWORD"])

    with ExitStack() as stack:
        stack.enter_context(host.redis())
        assert [host.is_healthy(name) for name in ("postgres", "redis")] == [True, True]
        assert host.run("migrate", host.command("migrate")).returncode == 0
        assert all("warm-up" in services[name]["depends_on"] for name in ("api", "worker"))
        assert host.run("warm-up", host.command("warm-up")).returncode == 0
        assert [host.is_healthy(name) for name in ("api", "worker")] == [False, False]

        api = stack.enter_context(host.api())
        for _ in range(2):
            stack.enter_context(host.worker())
        eventually(lambda: host.is_healthy("api") and host.is_healthy("worker"))

        key = host.run("api", ["goalfolio", "keys", "create", "acme"]).stdout.strip()
        client = stack.enter_context(api.client(key))
        assert client.get("/ready").json() == READY_WITH_BROKER | {"workers": 2}
        assert client.get(f"{solve(client)}/action?t=0&cash=6&stock=0").json()["action"] == "buy"
        assert PASSWORD not in api.log

    assert contents(caches / "kernels") == contents(caches / "goalfolio"), "nothing was compiled again"
    assert list(tmp_path.iterdir()) == [], "the containers' working folder is read-only"
