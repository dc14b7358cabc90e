import numpy as np
import pyarrow as pa
import pytest

from ssanova_client import Client
from tests.service.support import ok


def test_more_levels_than_an_upload_counts_go_from_the_client_to_predictions_and_the_report(server):
    random, n = np.random.default_rng(0), 330_000
    x, codes, effects = random.random(n), np.arange(n) % 110_000, random.normal(0, 0.5, 110_000)
    data = pa.table(
        {"x": x, "shop": np.char.add("s", codes.astype(str)), "y": random.normal(x**2 + effects[codes], 0.2)}
    )
    with Client(server.url) as client:
        model = client.fit(client.upload(data), "y ~ x + shop", progress=False)
        assert client.diagnostics(model)["terms"][1]["sd"] == pytest.approx(0.5, rel=0.02)
        rows = [{"x": 0.5, "shop": "s7"}, {"x": 0.5, "shop": "new"}]
        found = client.predict(model, rows, interval="confidence", unseen="mean")
        assert list(found.predictions) == pytest.approx([0.25 + effects[7], 0.25], abs=0.4)
        assert list(found.se) == pytest.approx([0.2 / 3**0.5, 0.5], rel=0.05)
        assert len(client.effects(model)[1]["value"]) == 110_000
        assert "110,000 levels" in client.report(model)
    assert ok(server.client.get(f"/v1/models/{model.id}"))["variables"]["shop"]["levels"] is None
