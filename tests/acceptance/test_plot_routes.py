import io
from concurrent.futures import ThreadPoolExecutor
from xml.etree import ElementTree

import pytest
from PIL import Image

from tests.deployments import ENDLESS, WAIT, await_status, faulty_fields, problem, solve, submit

SCENARIO = {"t": 0, "cash": 6, "stock": 0, "paths": 100}


@pytest.fixture(scope="module")
def client(embedded):
    return embedded.new_tenant()


@pytest.fixture(scope="module")
def paths(client):
    plan = solve(client)
    return {
        "plan": plan,
        "projection": client.post(f"{plan}/projections", json=SCENARIO, headers=WAIT).headers["Location"],
    }


@pytest.mark.parametrize(
    "path",
    [
        *(f"{{plan}}/plots/{name}" for name in ("regions", "allocation", "funding", "value")),
        *(
            f"{{projection}}/plots/{name}"
            for name in ("wealth", "goals", "stock_share", "drawdown", "turnover", "taxes")
        ),
    ],
)
def test_each_plot_comes_as_png_and_as_svg(client, paths, path):
    png, svg = (client.get(f"{path.format(**paths)}.{kind}?width=480&height=384") for kind in ("png", "svg"))
    assert (png.headers["Content-Type"], svg.headers["Content-Type"]) == ("image/png", "image/svg+xml")
    assert Image.open(io.BytesIO(png.content)).size == (960, 768)
    assert ElementTree.fromstring(svg.content).get("width") == "360pt"
    assert "default-src 'none'" in svg.headers["Content-Security-Policy"]


def test_plots_drawn_at_once_are_those_drawn_alone(client, paths):
    urls = [f"{paths['plan']}/plots/regions.svg?t={t}" for t in (0, 0.5, 0.9)]
    alone = [client.get(url).text for url in urls]
    with ThreadPoolExecutor(3) as pool:
        assert [response.text for response in pool.map(client.get, urls)] == alone
    assert "What to do at t = 0.9" in alone[2]


@pytest.mark.parametrize("name", ["wealth.png", "regions.gif", "regions"])
def test_an_unknown_plot_is_not_found(client, paths, name):
    problem(client.get(f"{paths['plan']}/plots/{name}"), 404, "not_found")


@pytest.mark.parametrize("query", ["t=2.5", "date=2027-01-01", "width=5000", "height=0", "dpi=3"])
def test_a_bad_parameter_is_named(client, paths, query):
    assert faulty_fields(client.get(f"{paths['plan']}/plots/value.png?{query}")) == [query.partition("=")[0]]


def test_a_job_that_has_not_succeeded_has_no_plot(client, paths):
    blocker = submit(client, ENDLESS)
    await_status(client, blocker, "running")
    queued = client.post(f"{paths['plan']}/projections", json=SCENARIO).headers["Location"]
    answers = [client.get(f"{blocker}/plots/regions.png"), client.get(f"{queued}/plots/wealth.png")]
    client.delete(blocker)
    assert [problem(answer, 409, "not_solved")["job_status"] for answer in answers] == ["running", "queued"]
