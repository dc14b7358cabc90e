"""All that the API asks of the workers."""

from typing import Protocol


class Queue(Protocol):
    """The fit's row is the truth, so a message may be lost or come twice."""

    def start(self) -> None: ...

    def submit(self, fit_id: str, again: bool = False) -> None:
        """Call it after the commit that queued the fit. One that is queued `again` goes before the others."""
        ...

    def warm_workers(self) -> int:
        """Those of this process."""
        ...

    def stop(self) -> None: ...
