"""All that the API asks of the workers."""

from typing import Protocol


class Queue(Protocol):
    """A queue only wakes a worker. The fit's row is the truth, so a message may be lost or come twice."""

    def start(self) -> None: ...

    def submit(self, fit_id: str) -> None:
        """Call it after the commit that queued the fit."""
        ...

    def warm_workers(self) -> int: ...

    def stop(self) -> None: ...
