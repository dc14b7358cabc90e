"""Holds a reply until its fit has ended."""

import asyncio
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from ssanova_service.backend import Backend
from ssanova_service.fits.schemas import ACTIVE, Fit
from ssanova_service.fits.service import get_fit

# A fit that ends in a process which cannot notify this one is found by looking.
_POLL_SECONDS = 0.25


class Waiters:
    def __init__(self, backend: Backend) -> None:
        self._backend = backend
        self._wakers: set[Callable[[], object]] = set()
        self._closed = False

    async def wait(self, fit_id: str, seconds: float) -> Fit:
        deadline, changed = time.monotonic() + seconds, asyncio.Event()
        waker = partial(asyncio.get_running_loop().call_soon_threadsafe, changed.set)
        self._wakers.add(waker)
        try:
            while True:
                changed.clear()
                fit = await asyncio.to_thread(get_fit, self._backend, fit_id)
                left = deadline - time.monotonic()
                if fit.status not in ACTIVE or left <= 0 or self._closed:
                    return fit
                with suppress(TimeoutError):
                    await asyncio.wait_for(changed.wait(), min(left, _POLL_SECONDS))
        finally:
            self._wakers.discard(waker)

    def notify(self) -> None:
        """Some fit has ended. Any thread may call this."""
        for waker in self._wakers.copy():
            waker()

    def close(self) -> None:
        """Answer every waiter with its fit as it is, so that none holds up a shutdown."""
        self._closed = True
        self.notify()
