"""The methods that the paper's study and tables compare, behind one call."""

import time

import pandas as pd

import ssanova
from benchmarks.peer import Outcome, Peer
from ssanova.options import Selector

SELECTORS: dict[str, Selector] = {
    "asp-u": ssanova.AspUniform(),
    "asp-a": ssanova.AspAsymptotic(),
    "asp-refined": ssanova.AspRefined(),
    "gcv": ssanova.FullGcv(),
    "reml": ssanova.FullReml(),
    "skip": ssanova.Skip(),
    "order": ssanova.Order(),
}
MGCV = ("bam", "gam-gcv", "gam-reml")
METHODS = ("default", *SELECTORS, *MGCV)


def run_method(
    method: str,
    formulas: tuple[str, str],
    train: pd.DataFrame,
    test: pd.DataFrame,
    peer: Peer | None,
    *,
    size: int | None = None,
    seed: int = 0,
    threads: int = 2,
) -> Outcome:
    """Selectors use the `kernel` basis, and share its rows through the seed. `formulas` is ours, then mgcv's."""
    if method in MGCV:
        assert peer is not None
        return peer.fit(method, formulas[1], train, test)
    basis = None if method == "default" else ssanova.KernelBasis(size=size)
    start = time.perf_counter()
    model = ssanova.fit(train, formulas[0], selector=SELECTORS.get(method), basis=basis, seed=seed, threads=threads)
    seconds = time.perf_counter() - start
    return Outcome(seconds, len(model.surface.posterior.coefficients), model.predict(test))
