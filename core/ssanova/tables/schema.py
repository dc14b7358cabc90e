"""Deciding a text column's type and spelling from its evidence, and saying so where that takes judgement."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from typing import Literal

from ssanova.errors import InputError, Notice
from ssanova.tables.base import Clock, Column, ColumnType
from ssanova.tables.evidence import FEW, Occurrences, TypeEvidence
from ssanova.tables.options import ParseOptions
from ssanova.tables.text.marks import quoted
from ssanova.tables.text.numbers import readings

Mark = Literal[".", ","]

_NOUNS = {"number": "a number", "datetime": "a date", "boolean": "true or false"}
_DAY = 86_400


@dataclass(frozen=True)
class Conventions:
    """What a file as a whole shows of its writer's conventions. It settles columns that show nothing themselves."""

    delimiter: str | None = None
    marks: frozenset[str] = frozenset()
    orders: frozenset[bool] = frozenset()

    @classmethod
    def of(cls, evidence_by_column: Collection[TypeEvidence], delimiter: str | None) -> "Conventions":
        numbers = [evidence for evidence in evidence_by_column if guess_type(evidence) == "number"]
        dates = [evidence for evidence in evidence_by_column if guess_type(evidence) == "datetime"]
        return cls(
            delimiter,
            frozenset(evidence.marks.most_common(1)[0][0] for evidence in numbers if evidence.marks.total()),
            frozenset(order for evidence in dates for order in (True, False) if evidence.orders[order].count),
        )


def _outnumber(fitting: int, strays: int) -> bool:
    """Whether the strays are so few that they are slips."""
    return strays == 0 or strays * 100 <= fitting or (strays == 1 and fitting >= 4)


def _holds_durations(evidence: TypeEvidence) -> bool:
    return evidence.durations.certain and evidence.durations.all.count >= max(evidence.n_numbers, evidence.n_dates)


def guess_type(evidence: TypeEvidence, declared_text: bool = False) -> ColumnType:
    """The type that the values show. `declared_text` says that their format had numbers, and stored them as text."""
    if not evidence.n_present:
        return "category" if declared_text else "number"
    strays, durations = _number_strays(evidence), _holds_durations(evidence)
    many = evidence.many_numbers or (durations and len(evidence.durations.all.distinct) > FEW)
    n_strays = sum(seen.count for seen in strays)
    n_numbers = evidence.n_present - n_strays
    # Among measurements, a word or two such as "n.d." may be common, and still make no category.
    words = sum(len(seen.distinct) for seen in strays) <= 3 and n_strays <= n_numbers
    if _outnumber(n_numbers, n_strays) or (many and (words or n_strays * 20 <= n_numbers)):
        deliberate = declared_text and not n_strays and not evidence.n_marked_missing
        return "category" if evidence.whole and not durations and (evidence.leading_zeros or deliberate) else "number"
    n_strays = evidence.strays["datetime"].count
    if _outnumber(evidence.n_dates, n_strays) or n_strays * 20 <= evidence.n_dates:
        return "datetime"
    return "boolean" if evidence.n_booleans == evidence.n_present else "category"


def decide(
    name: str, evidence: TypeEvidence, kind: ColumnType, conventions: Conventions, options: ParseOptions
) -> Column:
    """How to read a text column as `kind`. Raises where its values truly have two meanings."""
    if kind == "number":
        return _number_column(name, evidence, conventions, options)
    if kind == "datetime":
        return _date_column(name, evidence, conventions, options)
    return Column(
        name, kind, warnings=_mixed(name, evidence) if kind == "category" else (), na_values=options.na_values
    )


def _unit(evidence: TypeEvidence) -> str:
    unit = max(evidence.units, key=lambda key: evidence.units[key].count, default="")
    # A few per cent signs among bare numbers may mean another scale. A few currency signs do not.
    return "" if unit == "%" and 2 * evidence.units[unit].count < evidence.n_numbers else unit


def _number_strays(evidence: TypeEvidence) -> list[Occurrences]:
    unit, strays = _unit(evidence), evidence.strays["duration" if _holds_durations(evidence) else "number"]
    return [strays, *(seen for key, seen in evidence.units.items() if key != unit)]


def _number_column(name: str, evidence: TypeEvidence, conventions: Conventions, options: ParseOptions) -> Column:
    notices = _stray_notices(name, "number", _number_strays(evidence))
    mark = options.decimal or _decimal_mark(name, evidence, conventions, notices)
    grouped = evidence.grouped or evidence.either["," if mark == "." else "."].count > 0
    unit = _unit(evidence)
    if unit == "%":
        notices.append(Notice("per_cent", f"Column {quoted(name)} has per cent signs: 12% is read as 12.", name))
    if evidence.long_integers and evidence.whole:
        notices.append(long_integers_notice(name))
    clock = _clock(name, evidence, notices) if _holds_durations(evidence) else None
    column = Column(name, "number", None, tuple(notices), mark, grouped, unit, options.na_values, duration=clock)
    return replace(column, precision="exact") if evidence.long_integers and not clock else column


def long_integers_notice(name: str) -> Notice:
    message = (
        f"Column {quoted(name)} has integers too long to keep exactly as numbers. If they are codes, make the "
        f"variable nominal, or {_retype(name)}."
    )
    return Notice("long_integers", message, name)


def _clock(name: str, evidence: TypeEvidence, notices: list[Notice]) -> Clock:
    """A stopwatch writes 59:30.2, or 59:30 and then 1:02:03. Anything else means hours and minutes."""
    seen = evidence.durations
    if evidence.n_numbers:
        message = f"Column {quoted(name)} has bare numbers among its durations. They are read as seconds."
        notices.append(Notice("duration_assumed", message, name))
    if seen.has_fractions:
        return "m:ss"
    past_a_day = seen.longest_pair > _DAY
    in_minutes = past_a_day and seen.has_triples and seen.longest_triple < _DAY
    if seen.pairs.count and (past_a_day or seen.has_triples):
        message = (
            f"Column {quoted(name)}, row {seen.pairs.row}: values such as {quoted(seen.pairs.value)} are read as "
            f"{'minutes and seconds' if in_minutes else 'hours and minutes'}. If that is wrong, write them as H:MM:SS."
        )
        notices.append(Notice("duration_assumed", message, name))
    return "m:ss" if in_minutes else "h:mm"


def _decimal_mark(name: str, evidence: TypeEvidence, conventions: Conventions, notices: list[Notice]) -> Mark:
    points, commas = evidence.either["."], evidence.either[","]
    shown = {mark for mark, count in evidence.marks.items() if count}
    if len(shown) == 2:
        if commas.count:
            raise _ambiguous_number(name, commas)
        message = f"Column {quoted(name)} has both decimal points and decimal commas. Each is read as a decimal mark."
        notices.append(Notice("mixed_decimal_marks", message, name))
        return "."
    if marks := shown or (set(conventions.marks) if len(conventions.marks) == 1 else set()):
        return "," if "," in marks and (shown or points.count or commas.count) else "."
    if commas.count:
        if conventions.delimiter != "," or points.count or conventions.marks:
            raise _ambiguous_number(name, commas)
        message = (
            f"Column {quoted(name)}: the comma in values such as {quoted(commas.value)} is read as a thousands "
            "separator. If it is a decimal comma, set decimal to ','."
        )
        notices.append(Notice("thousands_separator", message, name))
    elif points.count and (conventions.delimiter == ";" or conventions.marks):
        raise _ambiguous_number(name, points)
    return "."


def _ambiguous_number(name: str, seen: Occurrences) -> InputError:
    found = readings(seen.value)
    assert found is not None
    message = (
        f"Column {quoted(name)}, row {seen.row}: {quoted(seen.value)} may be {found.point:g} or {found.comma:g}, "
        "and the other values do not settle it. Set decimal to '.' or ','."
    )
    return InputError("ambiguous_number", message, name)


def _date_column(name: str, evidence: TypeEvidence, conventions: Conventions, options: ParseOptions) -> Column:
    by_day, by_month, either = (evidence.orders[order] for order in (True, False, None))
    day_first = options.day_first
    if day_first is None and (by_day.count or by_month.count):
        day_first = by_day.count > by_month.count
    elif day_first is None and either.count:
        if len(conventions.orders) != 1:
            message = (
                f"Column {quoted(name)}, row {either.row}: in {quoted(either.value)} the day or the month may come "
                "first, and no other date settles it. Set day_first to true or false."
            )
            raise InputError("ambiguous_date", message, name)
        (day_first,) = conventions.orders
    agreeing, contrary = (by_day, by_month) if day_first else (by_month, by_day)
    if contrary.count * 100 > agreeing.count and (options.day_first is None or not agreeing.count):
        other = f"row {agreeing.row}, {quoted(agreeing.value)}" if agreeing.count else "day_first"
        message = (
            f"Column {quoted(name)}, row {contrary.row}: the order of day and month in {quoted(contrary.value)} "
            f"contradicts {other}. Write all dates in one order, or set day_first to the order that is right."
        )
        raise InputError("ambiguous_date", message, name)
    notices = _stray_notices(name, "datetime", [evidence.strays["datetime"], contrary])
    return Column(name, "datetime", day_first, tuple(notices), na_values=options.na_values)


def _retype(name: str, kind: ColumnType = "category") -> str:
    return f"set types to {quoted(f'{name}:{kind}')}"


def _stray_notices(name: str, kind: ColumnType, groups: Iterable[Occurrences]) -> list[Notice]:
    groups = [seen for seen in groups if seen.count]
    if not groups:
        return []
    first = min(groups, key=lambda seen: seen.row)
    return [stray_notice(name, kind, first.row, first.value, sum(seen.count for seen in groups))]


def stray_notice(name: str, kind: ColumnType, row: int, value: object, count: int) -> Notice:
    more = f", as do {count - 1:,} more such values" if count > 2 else ", as does one more" if count == 2 else ""
    message = (
        f"Column {quoted(name)}, row {row}: {quoted(value)} is not {_NOUNS[kind]} and counts as missing{more}. "
        f"If the column is a category, {_retype(name)}."
    )
    return Notice("stray_values", message, name)


def _mixed(name: str, evidence: TypeEvidence) -> tuple[Notice, ...]:
    """A warning for a category in which most values are numbers or dates."""
    candidates: tuple[tuple[ColumnType, list[Occurrences]], ...] = (
        ("number", _number_strays(evidence)),
        ("datetime", [evidence.strays["datetime"]]),
    )
    for kind, groups in candidates:
        count = sum(seen.count for seen in groups)
        if 0 < 2 * count <= evidence.n_present and not evidence.leading_zeros:
            first = min((seen for seen in groups if seen.count), key=lambda seen: seen.row)
            message = (
                f"Column {quoted(name)} is a category because of values such as {quoted(first.value)} in row "
                f"{first.row} ({count:,} of {evidence.n_present:,}). To count those as missing, {_retype(name, kind)}."
            )
            return (Notice("mixed_values", message, name),)
    return ()
