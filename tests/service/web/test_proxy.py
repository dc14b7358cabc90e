"""Behind a real nginx."""

import re
import time
from urllib.parse import urljoin

import httpx
import psutil
import pytest

import ssanova_client
from tests.service.programs import nginx
from tests.service.support import FORMULA, ROW, encode, ok, problem, sample, serving

pytestmark = pytest.mark.slow

PREFIX = "/tools/ssanova"


@pytest.fixture(scope="module")
def behind(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("behind"), root_path=f"{PREFIX}/", api_key="key") as server:
        yield server


@pytest.fixture(params=["", "/"], ids=["passed on", "stripped"])
def proxy(behind, tmp_path, request):
    with (
        nginx(tmp_path, behind.url, PREFIX, request.param) as address,
        httpx.Client(base_url=f"http://{address}{PREFIX}", auth=("", "key"), timeout=120, trust_env=False) as client,
    ):
        yield client


def test_locations_pages_and_docs_keep_the_prefix(proxy, model_file):
    dataset = proxy.post("/v1/datasets", content=encode(sample(), "csv"))
    fit = proxy.post("/v1/fits?wait=100", json={"dataset_id": dataset.json()["id"], "formula": FORMULA})
    for made in (dataset, fit, proxy.post("/v1/models/import", content=model_file)):
        assert ok(proxy.get(made.url.join(made.headers["location"])))["id"] == made.json()["id"]
    for page in (proxy.get("/"), proxy.get("/docs")):
        links = re.findall(r"""(?:href=|src=|url: )["'](?!data:)([^"']+)""", page.text)
        assert len(links) >= 3
        assert {proxy.get(urljoin(str(page.url), link)).status_code for link in links} == {200}
    assert ok(proxy.get("/openapi.json"))["servers"] == [{"url": PREFIX}]
    assert proxy.get("/v1/models/", follow_redirects=True).url.path == f"{PREFIX}/v1/models"
    with ssanova_client.Client(str(proxy.base_url), api_key="key") as client:
        assert len(client.predict(fit.json()["model_id"], [ROW]).predictions) == 1


def test_access_and_metrics_go_by_the_path_without_the_prefix(proxy, behind, model_file):
    ok(proxy.get("/healthz", auth=None))
    ok(behind.client.get("/healthz"))
    head = proxy.head("/healthz", auth=None)
    assert (head.status_code, head.content, head.headers["content-length"]) == (200, b"", "15")
    problem(proxy.get("/v1/models", auth=None), 401)
    model = f"/v1/models/{proxy.post('/v1/models/import', content=model_file).json()['id']}"
    key = "", behind.command("keys", "create", "--scope", "predict").strip()
    time.sleep(1)
    for _ in range(2):
        ok(proxy.post(f"{model}/predict", json={"rows": [ROW]}, auth=key))
    problem(proxy.get(model, auth=key), 403)
    assert 'method="HEAD",route="/healthz"' in proxy.get("/metrics").text


@pytest.mark.parametrize("proxy", ["/"], indirect=True)
def test_the_proxys_idle_connection_stays_open_past_uvicorns_five_seconds(proxy, behind):
    def peers():
        return {one.raddr for one in psutil.Process(behind.process.pid).net_connections() if one.raddr}

    before = peers()
    ok(proxy.get("/healthz"))
    opened = peers() - before
    time.sleep(6.5)
    assert opened
    assert opened <= peers()
