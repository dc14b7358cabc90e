"""An ONNX graph that is written as arithmetic."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any

import numpy as np
from onnx import TensorProto, helper, numpy_helper

from ssanova.runtime.arrays import Floats

# Old enough for the runtimes that are in use, and new enough to have each operator in double precision.
_IR_VERSION, _OPSET, _ML_OPSET, _ML = 8, 17, 2, "ai.onnx.ml"


@dataclass(frozen=True, eq=False)
class Tensor:
    """An operand that is no tensor becomes a constant: a float is a double, and an int has 64 bits."""

    graph: "Graph"
    name: str

    # So that NumPy leaves `array * tensor` to the tensor.
    __array_ufunc__ = None

    def op(self, kind: str, *others: Any, **attributes: Any) -> "Tensor":
        return self.graph.node(kind, self, *others, **attributes)

    def __add__(self, other: Any) -> "Tensor":
        return self.op("Add", other)

    def __sub__(self, other: Any) -> "Tensor":
        return self.op("Sub", other)

    def __mul__(self, other: Any) -> "Tensor":
        return self.op("Mul", other)

    def __truediv__(self, other: Any) -> "Tensor":
        return self.op("Div", other)

    def __rsub__(self, other: Any) -> "Tensor":
        return self.graph.node("Sub", other, self)

    def __floordiv__(self, other: float) -> "Tensor":
        return (self / other).op("Floor")

    def __mod__(self, other: float) -> "Tensor":
        return self - self // other * other

    def __and__(self, other: "Tensor") -> "Tensor":
        return self.op("And", other)

    def __or__(self, other: "Tensor") -> "Tensor":
        return self.op("Or", other)

    def __invert__(self) -> "Tensor":
        return self.op("Not")

    def __lt__(self, other: Any) -> "Tensor":
        return self.op("Less", other)

    def equals(self, other: Any) -> "Tensor":
        return self.op("Equal", other)

    def choose(self, if_true: Any, if_false: Any) -> "Tensor":
        return self.op("Where", if_true, if_false)

    def is_finite(self) -> "Tensor":
        return self.op("Abs") < np.inf

    def as_double(self) -> "Tensor":
        return self.op("Cast", to=TensorProto.DOUBLE)

    def as_int(self) -> "Tensor":
        return self.op("Cast", to=TensorProto.INT64)

    def pick(self, table: Any) -> "Tensor":
        """`table[self]`."""
        return self.graph.node("Gather", table, self)

    def with_axes(self, axes: Sequence[int]) -> "Tensor":
        return self.op("Unsqueeze", np.array(axes, np.int64)) if axes else self

    def summed(self, axes: Sequence[int]) -> "Tensor":
        return self.op("ReduceSum", np.array(axes, np.int64), keepdims=0)

    def looked_up(self, codes: Mapping[str, int] | Mapping[int, int], default: int) -> "Tensor":
        keys = {"keys_strings" if isinstance(next(iter(codes)), str) else "keys_int64s": list(codes)}
        return self.op("LabelEncoder", domain=_ML, values_int64s=list(codes.values()), default_int64=default, **keys)

    def count_reached(self, rising: Floats) -> "Tensor":
        """How many of the values are not above it. By bisection, so that memory does not grow with them."""
        steps = len(rising).bit_length()
        padded = self.graph.constant(
            np.concatenate([[-np.inf], rising, np.full((1 << steps) - 1 - len(rising), np.nan)])
        )
        count = self.graph.constant(0)
        for step in reversed(range(steps)):
            further = count + (1 << step)
            count = self.op("GreaterOrEqual", further.pick(padded)).choose(further, count)
        return count


class Graph:
    """No name of its own is among the `reserved` ones."""

    def __init__(self, reserved: Collection[str]) -> None:
        self._prefix = "t"
        while any(name.startswith(self._prefix) for name in reserved):
            self._prefix += "_"
        self._nodes: list[Any] = []
        self._inputs: list[Any] = []
        self._constants: list[Any] = []
        self._scalars: dict[str, Tensor] = {}

    def input(self, name: str, is_text: bool) -> Tensor:
        kind = TensorProto.STRING if is_text else TensorProto.DOUBLE
        self._inputs.append(helper.make_tensor_value_info(name, kind, ["N"]))
        return Tensor(self, name)

    def constant(self, value: Any) -> Tensor:
        if isinstance(value, Tensor):
            return value
        array = np.asarray(value)
        key = "" if array.ndim else repr(array.item())
        if key not in self._scalars or not key:
            self._scalars[key] = Tensor(self, self._new_name())
            array = array.astype(np.float64 if array.dtype.kind == "f" else np.int64)
            self._constants.append(numpy_helper.from_array(array, self._scalars[key].name))
        return self._scalars[key]

    def node(self, kind: str, *operands: Any, **attributes: Any) -> Tensor:
        names, result = [self.constant(one).name for one in operands], self._new_name()
        self._nodes.append(helper.make_node(kind, names, [result], **attributes))
        return Tensor(self, result)

    def to_bytes(self, result: Tensor, name: str, properties: dict[str, str]) -> bytes:
        nodes = [*self._nodes, helper.make_node("Identity", [result.name], [name])]
        output = helper.make_tensor_value_info(name, TensorProto.DOUBLE, ["N"])
        opsets = [helper.make_opsetid("", _OPSET)]
        opsets += [helper.make_opsetid(_ML, _ML_OPSET)] * any(node.domain == _ML for node in nodes)
        model = helper.make_model(
            helper.make_graph(nodes, "ssanova", self._inputs, [output], self._constants),
            ir_version=_IR_VERSION,
            opset_imports=opsets,
            producer_name="ssanova",
            producer_version=version("ssanova"),
        )
        helper.set_model_props(model, properties)
        return model.SerializeToString()

    def _new_name(self) -> str:
        return f"{self._prefix}{len(self._nodes) + len(self._constants)}"
