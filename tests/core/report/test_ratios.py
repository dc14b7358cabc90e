import math

import pytest

from ssanova.report.ratios import ratio_text, ratio_ticks


def labels(low, high):
    return [ratio_text(tick) for tick in ratio_ticks(low, high)]


@pytest.mark.parametrize(
    ("reach", "expected"),
    [
        (0.0024, ["0.998", "0.999", "1", "1.001", "1.002"]),
        (0.8, ["0.5", "0.7", "1", "1.5", "2"]),
        (1.7, ["0.2", "0.5", "1", "2", "5"]),
        (5, ["0.01", "0.1", "1", "10", "100"]),
        (2.4e-9, ["1 − 2×10⁻⁹", "1 − 1×10⁻⁹", "1", "1 + 1×10⁻⁹", "1 + 2×10⁻⁹"]),
        (5000, ["10⁻²⁰⁰⁰", "10⁻¹⁰⁰⁰", "1", "10¹⁰⁰⁰", "10²⁰⁰⁰"]),
    ],
)
def test_ticks_are_round_ratios(reach, expected):
    assert labels(-reach, reach) == expected


@pytest.mark.parametrize("skew", [0.01, 1, 30])
def test_any_range_has_a_few_distinct_labels_and_one_of_them_is_1(skew):
    for power in range(-120, 60):
        found = labels(-math.exp(power / 4), skew * math.exp(power / 4))
        assert 2 <= len(set(found)) == len(found) <= 8
        assert "1" in found
