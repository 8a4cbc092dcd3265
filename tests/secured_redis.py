"""A Redis as a cloud provider runs it: TLS only, under a private authority, and with users of few rights."""

import subprocess
from pathlib import Path

import redis

from tests.services import Redis, environment, free_port, program

LEAST_RIGHTS = (
    "~goalfolio* ~_kombu.*.goalfolio +ping +select +multi +exec +lpush +rpush +brpop +llen +ltrim +sadd +smembers"
)


def new_certificate(path, name, *options):
    """A certificate at `path`, with its key beside it. Unless the options name an authority, it is one itself."""
    request = [program("openssl", "openssl"), "req", "-x509", "-nodes", "-days", "2", "-subj", f"/CN={name}"]
    key = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-keyout", path.with_suffix(".key")]
    subprocess.run([*request, *key, "-out", path, *options], check=True, capture_output=True)
    return path


class SecuredRedis(Redis):
    """Its certificate is for 127.0.0.1 alone, and is signed by `authority`."""

    def __init__(self):
        self.port = free_port()
        super().__init__(self.port)
        folder = Path(self._folder)
        self.authority = new_certificate(folder / "ca.pem", "Test CA", "-addext", "keyUsage=keyCertSign")
        signed = ["-CA", self.authority, "-CAkey", self.authority.with_suffix(".key")]
        extensions = ["-addext", "subjectAltName=IP:127.0.0.1", "-addext", "basicConstraints=CA:FALSE"]
        new_certificate(folder / "server.pem", "Test Redis", *signed, *extensions)
        tls = ["--port", 0, "--tls-port", self.port, "--tls-auth-clients", "no"]
        files = ["--tls-cert-file", "server.pem", "--tls-key-file", "server.key"]
        self.replaced([*self._command, *tls, *files, "--requirepass", "admin"], environment())
        self.url = self.url_for("default", "admin")

    def url_for(self, user, password, number=0):
        return f"rediss://{user}:{password}@127.0.0.1:{self.port}/{number}?ssl_ca_certs={self.authority}"

    def command(self, *words):
        """Run a command as the administrator."""
        with redis.Redis.from_url(self.url) as client:
            return client.execute_command(*words)

    def set_user(self, user, password, rights=LEAST_RIGHTS):
        self.command("ACL SETUSER", user, "reset", "on", f">{password}", *rights.split())

    def refusals(self, user):
        """The commands, keys and channels that the user was denied."""
        return {entry["object"] for entry in self.command("ACL LOG") if entry["username"] == user}
