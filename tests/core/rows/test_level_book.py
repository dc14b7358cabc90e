import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import ssanova
from ssanova.rows import levels, reader
from ssanova.rows.numbering import Numbering
from ssanova.rows.profiles import sorted_levels


@pytest.mark.parametrize("kind", [pa.string(), pa.large_string(), pa.int16(), pa.uint64(), pa.float64()], ids=str)
def test_values_keep_their_numbers_as_the_table_grows(kind):
    numbering, known, random = Numbering(), {}, np.random.default_rng(0)
    for size in (0, 3, 50, 4000, 4000):
        array = pa.array(random.integers(5000, size=size + 1)).cast(kind)[1:]
        before, (numbers, firsts) = len(known), numbering.add(array)
        assert numbers.tolist() == [known.setdefault(value, len(known)) for value in array.to_pylist()]
        assert array.take(firsts).to_pylist() == list(known)[before:]


def test_texts_that_differ_only_in_length_or_far_in_are_apart():
    texts = ["", "\0", "\0\0", "a", "\0a", "a" * 8, "a" * 9, "a" * 40 + "b", "a" * 40 + "c"]
    assert Numbering().add(pa.array(texts * 2))[0].tolist() == [*range(9)] * 2


@pytest.mark.parametrize(
    "spelled",
    [
        lambda codes: codes,
        lambda codes: codes.astype(np.int32),
        lambda codes: codes.astype(float),
        lambda codes: np.where(np.arange(len(codes)) % 2, codes.astype(str), np.char.add(codes.astype(str), ".0 ")),
        lambda codes: pd.Categorical(codes.astype(str), np.arange(400, -400, -1).astype(str)),
        lambda codes: [str(code) if index % 3 else int(code) for index, code in enumerate(codes)],
    ],
)
def test_however_codes_are_spelled_the_levels_and_the_fit_are_the_same(spelled, monkeypatch):
    random, nominal = np.random.default_rng(0), {"g": ssanova.Variable(type="nominal")}
    codes = random.integers(-20, 280, 5000)
    y = random.normal(np.sin(codes))
    expected = ssanova.fit({"g": codes.astype(str), "y": y}, "y ~ g", variables=nominal)
    monkeypatch.setattr(reader, "_CHUNK_ROWS", 1024)
    monkeypatch.setattr("ssanova.rows.partitions.KEPT_BYTES", 0)
    monkeypatch.setattr(levels, "_SLOW_LEVELS", 100)
    found = ssanova.fit({"g": spelled(codes), "y": y}, "y ~ g", variables=nominal)
    assert found.variables["g"].levels == tuple(map(str, range(-20, 280)))
    assert found.effects()[0].value == pytest.approx(expected.effects()[0].value, abs=1e-6)


@pytest.mark.parametrize(
    "names",
    [
        ["shop10", "shop9", "shop", "shop1", "shopé", "shop~"],
        ["b", "a", "é", "Z", "日本"],
        ["x", "a" * 12 + "c", "a" * 12 + "b"],
        ["a\0", "a", "a\0\0"],
    ],
)
def test_text_is_sorted_by_code_point(names):
    assert sorted_levels(pa.array(names), None) == tuple(sorted(names))
