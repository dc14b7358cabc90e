"""The model file: a ZIP of `model.json` and NumPy arrays of plain numbers. Nothing in it is ever executed."""

import io
import math
import zipfile
from dataclasses import fields
from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray
from pydantic import TypeAdapter, ValidationError

from ssanova.bases.base import Arrays, Surface
from ssanova.bases.grouped.surface import GROUPED, GroupedSurface
from ssanova.bases.kernel.surface import KernelSurface
from ssanova.bases.packing import pack_gram, prefixed, under, unpack_gram
from ssanova.bases.spline.surface import SplineSurface
from ssanova.diagnostics import AspRecord, SubsampleRecord
from ssanova.errors import InputError
from ssanova.inference.description import Description
from ssanova.limits import Limits
from ssanova.rows.sample import StoredSample
from ssanova.solvers.block_gram import BlockGram
from ssanova.solvers.ridge import NULL, Posterior
from ssanova.terms.expansion import MAX_ORDER
from ssanova.terms.expressions import COLUMN, INTERACTION, IS_MISSING, MAX_DEPTH, Expression
from ssanova.terms.structure import Structure

FORMAT = "ssanova-model"
VERSION = 4

_MANIFEST = "model.json"
_SPREAD = "spread_"
_DESCRIPTION = TypeAdapter(Description)


def write(description: Description, surface: Surface, sample: StoredSample, spread: Surface | None) -> bytes:
    arrays = _surface_arrays(surface) | {f"sample_{name}": one for name, one in vars(sample).items() if one is not None}
    if spread is not None:
        arrays |= prefixed(_SPREAD, _surface_arrays(spread))
    manifest = {"format": FORMAT, "version": VERSION, "model": _DESCRIPTION.dump_python(description, mode="json")}
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr(zipfile.ZipInfo(_MANIFEST), orjson.dumps(manifest))
        for name, array in arrays.items():
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.ascontiguousarray(array), (1, 0), allow_pickle=False)
    return buffer.getvalue()


def read(data: bytes, limits: Limits) -> tuple[Description, Surface, StoredSample, Surface | None]:
    """The file may come from anywhere, so every size and index is checked before it is used."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = archive.infolist()
            if any(member.compress_type != zipfile.ZIP_STORED for member in members):
                raise ValueError("its parts have been compressed, which ssanova never does")
            if sum(max(member.file_size, member.compress_size) for member in members) > len(data):
                raise ValueError("its parts claim more bytes than it has")
            manifest = orjson.loads(archive.read(_MANIFEST))
            description = _description(manifest, limits)
            names = [name for name in archive.namelist() if name.endswith(".npy")]
            arrays = {name.removesuffix(".npy"): _array(archive.read(name)) for name in names}
        if manifest["version"] == 1 and "margin_variables" in arrays:
            arrays["margins_held"] = np.zeros_like(arrays["margin_variables"])
        n, most, spread = description.diagnostics.n, limits.coefficients, None
        surface = _surface(description.options.basis.kind, description.structure, arrays, n, most)
        if description.spread is not None:
            spread = _surface("spline", description.of_spread().structure, under(_SPREAD, arrays), n, most)
        return description, surface, _sample(arrays, description), spread
    except InputError:
        raise
    except ValidationError as error:
        first = error.errors()[0]
        reason = f"{'.'.join(map(str, first['loc']))}: {first['msg']}"
    except (
        zipfile.BadZipFile,
        ValueError,
        LookupError,
        TypeError,
        RuntimeError,
        EOFError,
        OSError,
    ) as error:
        reason = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
    raise InputError("invalid_model", f"This is not a valid ssanova model file: {reason}.")


def _surface(basis: str, structure: Structure, arrays: Arrays, n: int, most: int) -> Surface:
    posterior = _posterior(arrays, n)
    if GROUPED in arrays:
        return GroupedSurface.from_arrays(structure, posterior, arrays, most)
    if isinstance(posterior.gram, BlockGram):
        raise ValueError("its Gram does not match its columns")
    return (KernelSurface if basis == "kernel" else SplineSurface).from_arrays(structure, posterior, arrays, most)


def _surface_arrays(surface: Surface) -> dict[str, NDArray[Any]]:
    posterior = surface.posterior
    return {
        **pack_gram("gram", posterior.gram),
        "groups": posterior.groups,
        "log_ratios": posterior.log_ratios,
        "coefficients": posterior.coefficients,
        **surface.arrays(),
    }


def _description(manifest: Any, limits: Limits) -> Description:
    if manifest["format"] != FORMAT:
        raise ValueError("its manifest names another format")
    if manifest["version"] not in range(1, VERSION + 1):
        raise InputError(
            "model_too_new",
            f"The model file has format version {manifest['version']!r:.20}, and this ssanova reads up to {VERSION}. "
            "Upgrade ssanova.",
        )
    description = _DESCRIPTION.validate_python(manifest["model"])
    _check(description.structure, limits)
    _check_transforms(description)
    found, labels = description.diagnostics, [one.label for one in description.structure.penalised]
    ratios: list[AspRecord | SubsampleRecord] = [found.asp, *found.asp.subsamples] if found.asp else []
    listed = [[one.label for one in found.subspaces], *(one.lambda_over_theta for one in ratios)]
    terms = tuple(term.label for term in found.terms)
    if terms != description.structure.term_labels or any(set(one) != set(labels) for one in listed):
        raise ValueError("its diagnostics do not match its terms")
    family = found.family
    if (family.name, family.link) != (description.options.family.name, description.options.family.link):
        raise ValueError("its diagnostics do not match its family")
    if family.dispersion < 0 or (family.name == "negative_binomial" and (family.theta or 0) <= 0):
        raise ValueError("its family's parameters are out of range")
    if (description.spread is None) != (found.spread is None):
        raise ValueError("its diagnostics do not match its spread")
    if found.spread is not None and (own := description.spread) is not None:
        if own.sigma < 0 or own.limits[0] > own.limits[1] or abs(own.centre) + max(map(abs, own.limits)) / 2 > 700:
            raise ValueError("its spread is out of range")
        _check(spread := description.of_spread().structure, limits)
        if tuple(term.label for term in found.spread.terms) != spread.term_labels:
            raise ValueError("its diagnostics do not match its spread")
    return description


def _check(structure: Structure, limits: Limits) -> None:
    if len(structure.terms) > limits.terms:
        raise ValueError(f"it has more than {limits.terms:,} terms, which is the limit on terms")
    variables = set(range(len(structure.predictors)))
    if not all(0 < len(set(term) & variables) == len(term) <= MAX_ORDER for term in structure.terms):
        raise ValueError("its terms do not match its variables")
    for predictor in structure.predictors:
        if not predictor.domain[0] < predictor.domain[1]:
            raise ValueError(f"`{predictor.name}` has an empty domain")
        if predictor.is_factor and not 2 <= len(predictor.levels) <= limits.levels:
            raise ValueError(f"`{predictor.name}` has fewer than 2 levels, or more than the limit on levels")
        if predictor.column.type == "category" and not predictor.is_factor:
            raise ValueError(f"`{predictor.name}` is a category, but not a factor")
        if predictor.is_indicator and len(predictor.levels) != 2:
            raise ValueError(f"`{predictor.name}` is an indicator without two levels")
        low, high = (-1, len(predictor.levels) - 1) if predictor.is_factor else (-math.inf, math.inf)
        if predictor.fill is not None and not low <= predictor.fill <= high:
            raise ValueError(f"`{predictor.name}` has no such level for its missing values")


def _check_transforms(description: Description) -> None:
    """Only a factor comes from levels, and only as the whole of an expression."""
    transforms = description.transforms

    def check(expression: Expression, depth: int, may_be_factor: bool) -> None:
        is_factor = expression.function in (INTERACTION, IS_MISSING)
        if expression.function == COLUMN:
            source = transforms.sources[expression.column]
            is_factor = source.type == "category"
            if source.name != expression.column or source.name in transforms:
                raise ValueError("its transforms do not match their columns")
        if depth > 2 * MAX_DEPTH or (is_factor and not may_be_factor):
            raise ValueError("a transform is nested too deeply, or takes a factor for a number")
        for one in expression.arguments:
            check(one, depth + 1, is_factor)

    numbers = {one.name for one in (description.weights, description.offset) if one}
    numbers |= {one.name for one in description.structure.predictors if not one.is_factor}
    for name, expression in transforms.expressions.items():
        check(expression, 0, name not in numbers)
        if not expression.columns:
            raise ValueError("a transform reads no column")


def _array(data: bytes) -> NDArray[Any]:
    """Reads the header first, since `np.load` would allocate whatever shape it claims."""
    stream = io.BytesIO(data)
    np.lib.format.read_magic(stream)
    shape, fortran_order, dtype = np.lib.format.read_array_header_1_0(stream)
    if fortran_order or dtype.kind not in "if" or math.prod(shape) * dtype.itemsize != len(data) - stream.tell():
        raise ValueError("an array is not one of plain numbers, or is cut short")
    array = np.frombuffer(data, dtype, offset=stream.tell()).reshape(shape)
    if not np.isfinite(array).all():
        raise ValueError("an array holds NaN or infinity")
    return array.astype(np.float64 if dtype.kind == "f" else np.int64)


def _sample(arrays: Arrays, description: Description) -> StoredSample:
    structure, has_offset = description.structure, description.offset and not description.options.is_least_squares
    names = [field.name for field in fields(StoredSample) if field.name != "offset" or has_offset]
    sample = StoredSample(*(arrays[f"sample_{name}"].astype(np.float64) for name in names))
    if sample.offset is not None and sample.offset.shape != sample.response.shape:
        raise ValueError("the arrays of its sample differ in size")
    count, shape = len(structure.predictors), sample.response.shape
    if (sample.points.shape, sample.weights.shape, sample.ends.shape) != ((count, *shape), shape, (count, 2)):
        raise ValueError("the arrays of its sample differ in size")
    tops = np.array([max(len(predictor.levels) - 1, 1) for predictor in structure.predictors])[:, None]
    if len(shape) != 1 or sample.weights.min() <= 0 or (sample.points < 0).any() or (sample.points > tops).any():
        raise ValueError("its sample lies outside its domains")
    return sample


def _posterior(arrays: Arrays, n: int) -> Posterior:
    coefficients, log_ratios = (arrays[name].astype(np.float64) for name in ("coefficients", "log_ratios"))
    groups = arrays["groups"].astype(np.int64, casting="safe")
    if coefficients.ndim != 1 or groups.shape != coefficients.shape:
        raise ValueError("its arrays differ in size")
    if log_ratios.ndim != 1 or groups[0] != NULL or groups.min() < NULL or groups.max() >= len(log_ratios):
        raise ValueError("its columns do not match its smoothing parameters")
    return Posterior(unpack_gram("gram", arrays, len(coefficients), n), groups, log_ratios, coefficients)
