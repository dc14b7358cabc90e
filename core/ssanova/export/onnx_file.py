"""A model's `predict` as an ONNX graph."""

import math
from functools import reduce
from operator import or_

from ssanova.bases.base import Surface
from ssanova.bases.grouped.surface import GroupedSurface
from ssanova.bases.spline.surface import SplineSurface
from ssanova.errors import InputError
from ssanova.export.functions import INVERSE_LINKS
from ssanova.export.graph import Graph
from ssanova.export.points import Points
from ssanova.export.splines import surface_values
from ssanova.inference.description import Description
from ssanova.options import Unseen

OUTPUT = "prediction"


def onnx_bytes(description: Description, surface: Surface, unseen: Unseen) -> bytes:
    structure, link = description.structure, description.family.link
    if not isinstance(surface, SplineSurface | GroupedSurface):
        message = "A model on the `kernel` basis cannot be exported to ONNX. Fit it on the `spline` basis."
        raise InputError("not_exportable", message)
    columns = description.transforms.inputs([*(one.column for one in structure.predictors), description.offset])
    if not columns:
        raise InputError("not_exportable", "The model has no predictor, so an ONNX graph of it would have no input.")
    if any(column.name == OUTPUT for column in columns):
        message = f"The column `{OUTPUT}` has the name of the ONNX graph's output. Rename it, and fit again."
        raise InputError("not_exportable", message, OUTPUT)
    graph = Graph([column.name for column in columns])
    points = Points(graph, description, columns, unseen)
    eta = surface_values(graph, surface, points.of) * float(description.scale) + float(description.centre)
    eta = eta if points.offset is None else eta + points.offset
    mean = INVERSE_LINKS[link.name](eta.op("Clip", *link.limits) if math.isfinite(link.limits[0]) else eta)
    # The mean alone has no axis of rows if it depends on no input, as where only `spread` has terms.
    faults = points.faults or [points.of[0] < -1]
    properties = {"formula": description.options.formula, "family": description.options.family.name, "link": link.name}
    return graph.to_bytes(reduce(or_, faults).choose(math.nan, mean), OUTPUT, properties)
