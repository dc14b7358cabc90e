"""What a column of text holds, counted over all its rows in bounded memory. `schema` draws the conclusions."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ssanova.tables.convert import without_na_values
from ssanova.tables.text.dates import DateTexts, iso_dates
from ssanova.tables.text.durations import DURATION_LIKE, parse_durations
from ssanova.tables.text.marks import flags, try_cast, without, without_missing
from ssanova.tables.text.numbers import has_leading_zeros, shape_readings, shapes
from ssanova.tables.values import EXACT_INTEGERS

FEW = 20
# Written in full, and about 2^53 or more.
_LONG = (
    r"^[^0-9.,]*(?:9(?:[^0-9eE]?[0-9]{3}){5}|[0-9]{2,3}(?:[^0-9eE]?[0-9]{3}){5,}|[0-9](?:[^0-9eE]?[0-9]{3}){6,})[^eE]*$"
)
# Every spelling of a date has two groups of digits, or a word and a year. This spares most text the parser.
_DATE_LIKE = r"[0-9][-/.年][0-9]{1,2}[-/.月][0-9]|^[0-9]{4}-[0-9]|(?i:jan|feb|ma[ry]|apr|ju[nl]|aug|sep|oct|nov|dec)"


@dataclass
class Occurrences:
    """How many values of some kind there are, the first of them, and a few distinct ones."""

    count: int = 0
    row: int = 0
    value: str = ""
    distinct: set[str] = field(default_factory=set)

    def add(self, text: pa.Array, mask: NDArray[np.bool_], start: int) -> None:
        rows = np.flatnonzero(mask)
        if not len(rows):
            return
        if not self.count:
            self.row, self.value = start + int(rows[0]) + 1, text[int(rows[0])].as_py()
        self.count += len(rows)
        if len(self.distinct) <= FEW:
            self.distinct.update(text.take(rows).unique()[: FEW + 1].to_pylist())

    def merge(self, later: "Occurrences", start: int) -> None:
        """Its rows count from `start`."""
        if later.count and not self.count:
            self.row, self.value = start + later.row, later.value
        self.count += later.count
        if len(self.distinct) <= FEW:
            self.distinct |= later.distinct


class DurationEvidence:
    """The durations and times of day in a column. `pairs` are those like 12:34, which have two meanings."""

    def __init__(self) -> None:
        self.all, self.pairs = Occurrences(), Occurrences()
        self.certain = self.has_triples = self.has_fractions = False
        self.longest_pair = self.longest_triple = 0.0

    def add(self, text: pa.DictionaryArray, start: int) -> NDArray[np.bool_]:
        """Count the next rows, and return which are durations."""

        def like(pattern: str) -> NDArray[np.bool_]:
            return flags(pc.match_substring_regex(text.dictionary, pattern).take(text.indices))

        candidates = pc.match_substring_regex(text.dictionary, DURATION_LIKE)
        distinct = parse_durations(without(text.dictionary, pc.invert(candidates)), "h:mm")
        if distinct.null_count == len(distinct):
            return np.zeros(len(text), np.bool_)
        seconds = distinct.take(text.indices).to_numpy(zero_copy_only=False)
        found = ~np.isnan(seconds)
        self.all.add(text, found, start)
        # Nothing but values such as 5m and 3d may be metres or codes.
        self.certain = self.certain or bool((found & ~like(r"^[-0-9.]+ ?[a-z]$")).any())
        pairs, triples = found & like(r"^[+-]?[0-9]+:[0-9]+$"), found & like(r"^[+-]?[0-9]+:[0-9]+:")
        self.pairs.add(text, pairs, start)
        self.has_triples |= bool(triples.any())
        self.has_fractions |= bool((found & like(r"^[+-]?[0-9]+:[0-9]+[.,]")).any())
        self.longest_pair = float(np.abs(seconds[pairs]).max(initial=self.longest_pair))
        self.longest_triple = float(np.abs(seconds[triples]).max(initial=self.longest_triple))
        return found

    def merge(self, later: "DurationEvidence", start: int) -> None:
        self.all.merge(later.all, start)
        self.pairs.merge(later.pairs, start)
        for name in ("certain", "has_triples", "has_fractions", "longest_pair", "longest_triple"):
            setattr(self, name, max(getattr(self, name), getattr(later, name)))


class TypeEvidence:
    """Evidence on one column's type and spelling.

    `marks` counts numbers that show the decimal mark, and `either` those that two marks would read differently,
    by the mark in them. `orders` counts dates that show the day to be first (True) or second (False), or that
    could be either (None).
    """

    def __init__(self, na_values: tuple[str, ...] = ()) -> None:
        self._na_values = na_values
        self._distinct_numbers: set[str] = set()
        self.n_rows = self.n_present = self.n_marked_missing = 0
        self.n_numbers = self.n_dates = self.n_booleans = 0
        self.strays = {name: Occurrences() for name in ("number", "duration", "datetime", "boolean")}
        self.durations = DurationEvidence()
        self.marks: Counter[str] = Counter()
        self.either = {".": Occurrences(), ",": Occurrences()}
        self.units: defaultdict[str, Occurrences] = defaultdict(Occurrences)
        self.orders = {True: Occurrences(), False: Occurrences(), None: Occurrences()}
        self.whole = True
        self.grouped = self.leading_zeros = self.long_integers = False

    @property
    def many_numbers(self) -> bool:
        return len(self._distinct_numbers) > FEW

    def add(self, raw: pa.Array) -> pa.Array | None:
        """Count the next rows. If they are all plain numbers, return those, which saves reading them again."""
        start = self.n_rows
        self.n_rows += len(raw)
        text = without_na_values(raw, self._na_values)
        numbers = try_cast(text, pa.float64())
        if numbers is not None and self._add_plain(text, numbers, start):
            return numbers
        cleaned = without_missing(text)
        self.n_marked_missing += cleaned.null_count - text.null_count
        if cleaned.null_count < len(cleaned):
            self._add_any(cleaned, start)
        return numbers

    def merge(self, later: "TypeEvidence") -> "TypeEvidence":
        """Add the evidence of the rows that follow."""
        start = self.n_rows
        for name in ("n_rows", "n_present", "n_marked_missing", "n_numbers", "n_dates", "n_booleans", "marks"):
            setattr(self, name, getattr(self, name) + getattr(later, name))
        for name in ("grouped", "leading_zeros", "long_integers"):
            setattr(self, name, getattr(self, name) or getattr(later, name))
        for name in ("strays", "either", "units", "orders"):
            for key, occurrences in getattr(later, name).items():
                getattr(self, name)[key].merge(occurrences, start)
        self.durations.merge(later.durations, start)
        self.whole = self.whole and later.whole
        if not self.many_numbers:
            self._distinct_numbers |= later._distinct_numbers
        return self

    def _add_plain(self, text: pa.Array, numbers: pa.Array, start: int) -> bool:
        """The quick way, for numbers that have nothing more to show about their spelling."""
        found = numbers.to_numpy(zero_copy_only=False)
        present = ~np.isnan(found)
        if not self.marks["."] and (text.buffers()[2] or pa.py_buffer(b"")).to_pybytes().count(b"."):
            return False
        count = int(present.sum())
        self.n_present += count
        self.n_numbers += count
        self.n_marked_missing += len(text) - text.null_count - count
        self._note_numbers(text, found, present)
        self._note_long(text, np.abs(found) >= EXACT_INTEGERS)
        self._add_strays(text, present, start, "datetime", "boolean")
        return True

    def _note_numbers(self, text: pa.Array, found: NDArray[np.float64] | None, mask: NDArray[np.bool_]) -> None:
        if not self.many_numbers:
            self._distinct_numbers.update(text.filter(mask).unique()[: FEW + 1].to_pylist())
        if self.whole and found is not None:
            self.whole = bool(((found == np.floor(found)) | ~mask).all())
        if self.whole:
            self.leading_zeros = self.leading_zeros or has_leading_zeros(text if mask.all() else text.filter(mask))

    def _note_long(self, text: pa.Array, mask: NDArray[np.bool_]) -> None:
        if not self.long_integers and mask.any():
            self.long_integers = pc.match_substring_regex(text.filter(mask), _LONG).true_count > 0

    def _add_strays(self, text: pa.Array, mask: NDArray[np.bool_], start: int, *types: str) -> None:
        for name in types:
            occurrences = self.strays[name]
            if occurrences.count and name not in ("number", "duration"):
                occurrences.count += int(mask.sum())
            else:
                occurrences.add(text, mask, start)

    def _add_any(self, text: pa.Array, start: int) -> None:
        present = flags(text.is_valid())
        self.n_present += int(present.sum())
        if iso_dates(text) is not None:
            self.n_dates += int(present.sum())
            self._add_strays(text, present, start, "number", "duration", "boolean")
            return
        is_number = self._add_numbers(text, start)
        others = without(text, pa.array(is_number)).dictionary_encode()
        is_date, is_duration = self._add_dates(others, start), self.durations.add(others, start)
        self._add_strays(text, present & ~is_number & ~is_duration, start, "duration")
        is_boolean = flags(pc.is_in(pc.ascii_lower(text), pa.array(["true", "false"])))
        self.n_booleans += int(is_boolean.sum())
        for name, fits in (("number", is_number), ("datetime", is_date), ("boolean", is_boolean)):
            self._add_strays(text, present & ~fits, start, name)

    def _add_numbers(self, text: pa.Array, start: int) -> NDArray[np.bool_]:
        shaped = shapes(text)
        names = shaped.dictionary.to_pylist()
        indices = shaped.indices.fill_null(len(names)).to_numpy()
        counts = np.bincount(indices, minlength=len(names))
        numbers: list[int] = []
        long: list[int] = []
        either: defaultdict[str, list[int]] = defaultdict(list)
        units: defaultdict[str, list[int]] = defaultdict(list)
        for index, shape in enumerate(names):
            found = shape_readings(shape)
            if found is None:
                continue
            numbers.append(index)
            # The digits of a shape are ones, so it stands for numbers up to nine times as large.
            if 9 * abs(found.point or found.comma or 0) >= EXACT_INTEGERS:
                long.append(index)
            self.whole &= shape.lstrip("+-").isdigit()
            if found.unit:
                units[found.unit].append(index)
            if found.ambiguous:
                either["." if "." in shape or "．" in shape else ","].append(index)
            elif found.point is None or found.comma is None:
                mark, other = ".," if found.comma is None else ",."
                self.marks[mark] += int(counts[index])
                self.grouped |= other in shape
        for by_key, groups in ((self.either, either), (self.units, units)):
            for key, members in groups.items():
                by_key[key].add(text, np.isin(indices, members), start)
        is_number = np.isin(indices, numbers)
        if numbers:
            self.n_numbers += int(is_number.sum())
            self._note_numbers(text, None, is_number)
            self._note_long(text, np.isin(indices, long))
        return is_number

    def _add_dates(self, text: pa.DictionaryArray, start: int) -> NDArray[np.bool_]:
        date_like = pc.match_substring_regex(text.dictionary, _DATE_LIKE)
        if not date_like.true_count:
            return np.zeros(len(text), np.bool_)
        dates = DateTexts(without(text.dictionary, pc.invert(date_like)))
        by_day, by_month, unaided = (
            flags(dates.read(order).is_valid().take(text.indices)) for order in (True, False, None)
        )
        self.orders[True].add(text, by_day & ~by_month, start)
        self.orders[False].add(text, by_month & ~by_day, start)
        self.orders[None].add(text, by_day & ~unaided, start)
        is_date = by_day | by_month
        self.n_dates += int(is_date.sum())
        return is_date
