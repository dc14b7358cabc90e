import pytest

from ssanova_service.errors import NotAcceptable
from ssanova_service.predictions.formats import CSV, JSON, negotiate


@pytest.mark.parametrize(
    ("accept", "chosen"),
    [
        ("", JSON),
        ("text/html,application/xml;q=0.9,*/*;q=0.8", JSON),
        ("*/*, TEXT/CSV", CSV),
        ("application/json;q=0.5, text/csv; charset=utf-8", CSV),
        ("application/json, text/csv", JSON),
    ],
)
def test_the_most_wanted_format_is_chosen(accept, chosen):
    assert negotiate(accept) == chosen


@pytest.mark.parametrize("accept", ["image/png", "text/csv;q=0"])
def test_a_header_that_allows_no_format_is_told_the_formats(accept):
    with pytest.raises(NotAcceptable, match="text/csv"):
        negotiate(accept)
