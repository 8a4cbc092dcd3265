import json
import re
import subprocess

import pytest

from tests.services import ROOT, Server, environment, eventually, program


def test_the_curl_commands_work_as_pasted(tmp_path):
    program("curl", "curl")
    readme = (ROOT / "README.md").read_text()
    script = "\n".join(block for block in re.findall(r"```sh\n(.*?)```", readme, re.DOTALL) if "curl" in block)
    shown = json.loads(re.search(r"```json\n(.*?)```", readme, re.DOTALL)[1])

    with Server(tmp_path) as server, server.client() as client:
        eventually(lambda: client.get("/ready").json()["workers"], 240)
        script = script.replace("localhost:8000", f"localhost:{server.port}")
        direct = environment() | {"no_proxy": "localhost"}
        printed = subprocess.check_output(["sh", "-ec", script], cwd=tmp_path, env=direct, text=True)

    action = json.loads(printed)
    assert (action["action"], action["fee"]) == (shown["action"], shown["fee"])
    assert action["reason"]["code"] == shown["reason"]["code"]
    assert action["after"] == pytest.approx(shown["after"], abs=0.03)
