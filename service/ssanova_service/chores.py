"""Small jobs that a process repeats for as long as it runs."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

logger = logging.getLogger(__name__)

# Within this time a change of a model, an alias or a key is in force in every API process.
REFRESH_SECONDS = 0.4


@contextmanager
def repeating(*chores: tuple[float, Callable[[], object]]) -> Iterator[None]:
    """Run each chore every so many seconds, on a thread of its own. An outage is logged once, not at each try."""
    stopping = threading.Event()

    def repeat(seconds: float, chore: Callable[[], object]) -> None:
        failing = False
        while not stopping.wait(seconds):
            try:
                chore()
                failing = False
            except Exception as error:
                if not failing:
                    logger.error("%s failed and will run again: %s", chore.__qualname__, error)
                failing = True

    threads = [threading.Thread(target=repeat, args=chore, name="chore", daemon=True) for chore in chores]
    for thread in threads:
        thread.start()
    try:
        yield
    finally:
        stopping.set()
        for thread in threads:
            thread.join(1.0)
