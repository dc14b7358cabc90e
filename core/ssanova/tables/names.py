"""Column names: cleaning them, and finding the one that a user means."""

import difflib
import unicodedata
from collections.abc import Iterable, Sequence

from ssanova.errors import InputError, Notice
from ssanova.tables.text.marks import SPACES, quoted

_LISTED = 10


def name_key(name: str) -> str:
    return unicodedata.normalize("NFC", name.strip(SPACES)).casefold()


def match_column(name: str, names: Sequence[str]) -> str | None:
    """`name` itself, else the one of `names` that differs only in letter case or outer spaces, else None."""
    if name in names:
        return name
    key = name_key(name)
    matches = [other for other in names if name_key(other) == key]
    if len(matches) > 1:
        choices = " or ".join(map(quoted, matches))
        raise InputError("unknown_column", f"Column {quoted(name)} could be {choices}. Write the name exactly.", name)
    return matches[0] if matches else None


def find_column(name: str, names: Iterable[str]) -> str:
    """The column that `name` means, as `match_column` finds it. The error suggests the nearest name."""
    names = list(names)
    match = match_column(name, names)
    if match is not None:
        return match
    by_key = {name_key(other): other for other in names}
    if nearest := difflib.get_close_matches(name_key(name), by_key, n=1, cutoff=0.5):
        hint = f"Did you mean {quoted(by_key[nearest[0]])}?"
    elif names:
        hint = f"The columns are {', '.join(map(quoted, names[:_LISTED]))}{', …' if len(names) > _LISTED else '.'}"
    else:
        hint = "The data have no columns."
    raise InputError("unknown_column", f"There is no column {quoted(name)}. {hint}", name)


def clean_name(name: str) -> str:
    """The name with no outer spaces and on one line."""
    return unicodedata.normalize("NFC", name.strip(SPACES)).replace("\n", " ").replace("\xa0", " ")


def unique_names(labels: Sequence[str]) -> tuple[list[str], dict[int, Notice]]:
    """A distinct name for every column, and by position a warning for each label that was repeated."""
    taken, seen = set(labels), set[str]()
    names, notices = [], {}
    for index, label in enumerate(labels):
        name = label
        if not label or label in seen:
            stem, number = (label, 2) if label else ("column", index + 1)
            while (name := f"{stem}_{number}") in taken:
                number += 1
            taken.add(name)
            if label:
                message = f"The name {quoted(label)} is repeated, so column {index + 1} is called {quoted(name)}."
                notices[index] = Notice("repeated_name", message, name)
        seen.add(label)
        names.append(name)
    return names, notices
