"""A program that was written against a release still finds all that it uses."""

import pytest

from tests.frozen import surface


@pytest.fixture(scope="module")
def current():
    return surface.current()


def test_every_released_name_argument_flag_and_route_is_there(current):
    assert sorted(surface.released() - current) == []


def test_all_that_is_public_is_on_the_list(current):
    assert sorted(current - surface.released()) == [], "If it should be public, run: python -m tests.frozen.surface"
