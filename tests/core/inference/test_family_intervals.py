import numpy as np
import pytest

import ssanova
from tests.core.responses import every_link, family_data


def covered(found, truth):
    return (found.lower <= truth + 1e-12) & (truth - 1e-12 <= found.upper)


@every_link
def test_confidence_and_prediction_intervals_cover_with_weights_and_an_offset(family):
    new, means, responses, inner = family_data(family, 600, 99, weighted=True, offset=True), [], [], []
    for seed in range(8):
        data = family_data(family, 800, seed, weighted=True, offset=True)
        model = ssanova.fit(data, "y ~ x + z + g", family=family, weights="w", offset="base", threads=1)
        means.append(covered(model.evaluate(new, interval="confidence"), new["mean"]))
        fresh = family_data(family, 600, 100 + seed, weighted=True, offset=True)
        found = model.evaluate(fresh, interval="prediction", level=0.9)
        responses.append(covered(found, fresh["y"]))
        inner.append((found.lower < fresh["y"] - 1e-12) & (fresh["y"] + 1e-12 < found.upper))
    assert 0.92 < np.mean(means) < 0.995
    # Where the response has atoms, the interval reaches its level only with its ends.
    assert np.mean(inner) - 0.015 < 0.9 < np.mean(responses) + 0.015


def test_a_prediction_interval_of_counts_has_whole_ends_and_none_on_the_links_scale():
    data = family_data(ssanova.Poisson(), 500)
    model = ssanova.fit(data, "y ~ x", family="poisson")
    found = model.evaluate(data, interval="prediction")
    assert not (np.array([found.lower, found.upper]) % 1).any()
    with pytest.raises(ssanova.InputError, match="Set `scale` to `response`"):
        model.evaluate(data, interval="prediction", scale="link")
