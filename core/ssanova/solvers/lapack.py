"""SciPy's BLAS and LAPACK on blocks of a matrix, in place and without the GIL. Its Python wrappers offer neither."""

import ctypes
from collections.abc import Callable
from functools import cache, lru_cache

import numpy as np
from scipy.linalg import cython_blas, cython_lapack

from ssanova.runtime.arrays import Floats

_name_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
_address_of = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


@cache
def _routine(name: str, count: int) -> Callable[..., None]:
    capsule = cython_blas.__pyx_capi__.get(name) or cython_lapack.__pyx_capi__[name]
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * count)(_address_of(capsule, _name_of(capsule)))


@lru_cache(4096, typed=True)
def _reference(value: str | int | float) -> object:
    """To a constant that the routine only reads."""
    if isinstance(value, str):
        return value.encode()
    return ctypes.byref(ctypes.c_double(value) if isinstance(value, float) else ctypes.c_int(value))


def call(name: str, *arguments: str | int | float | Floats | ctypes.c_int) -> None:
    """Fortran sees a block in C order as its transpose. A block stands for its address and its leading dimension."""
    pointers: list[object] = []
    for argument in arguments:
        if isinstance(argument, np.ndarray):
            pointers += [argument.ctypes.data, _reference(argument.strides[0] // argument.itemsize)]
        else:
            pointers.append(ctypes.byref(argument) if isinstance(argument, ctypes.c_int) else _reference(argument))
    _routine(name, len(pointers))(*pointers)
