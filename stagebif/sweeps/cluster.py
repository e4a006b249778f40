"""Workers on a Dask cluster, which is checked before it gets any work."""

from __future__ import annotations

import logging
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import closing, contextmanager
from pkgutil import resolve_name
from typing import Any

from stagebif.errors import InputError
from stagebif.progress import Progress
from stagebif.report.notices import warn
from stagebif.sweeps.pool import T, WorkerDiedError, Workers
from stagebif.version import __version__

_CONNECT_SECONDS, _ANSWER_SECONDS = 10, 60
_LOGGERS = ("distributed", "distributed.client", "tornado.application")


@contextmanager
def connected(address: str, module: str) -> Iterator[Workers]:
    """`module` holds the tasks. The scheduler unpickles them too, so it needs that as much as the workers do."""
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask", 'Install it with: pip install "stagebif[dask]"') from None
    with _without_dasks_log():
        try:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", distributed.versions.VersionMismatchWarning)
                client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError) as fault:
            remedy = "Give the address that `dask scheduler` printed"
            raise InputError(f"No Dask scheduler answers at '{address}' ({fault})", remedy) from None
        with closing(_Cluster(client, address, module)) as cluster:
            cluster.check_scheduler()
            cluster.room()
            if any(one.category is distributed.versions.VersionMismatchWarning for one in caught):
                warn("The Dask cluster has other versions of Python, Dask or NumPy than are here, so work may fail.")
            yield cluster


@contextmanager
def _without_dasks_log() -> Iterator[None]:
    """A client logs a traceback for each thing that a lost connection breaks. One message of ours says it all."""
    levels = {logger: logger.level for logger in map(logging.getLogger, _LOGGERS)}
    for logger in levels:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)


class _Cluster(Workers):
    def __init__(self, client: Any, address: str, module: str) -> None:
        self._client, self._address = client, address
        self._executor = client.get_executor(pure=False)
        # Each is looked up there by a function of the standard library, which any process can unpickle.
        self._probes = ("stagebif.version:__version__", f"{module}:__name__")
        self._checked: set[str] = set()
        self._call_for_workers: Any = None

    def check_scheduler(self) -> None:
        who = f"The Dask scheduler at '{self._address}'"
        for probe in self._probes:
            with self._while_connected():
                try:
                    answer = self._client.run_on_scheduler(resolve_name, probe, callback_timeout=_ANSWER_SECONDS)
                except (ImportError, AttributeError) as fault:
                    answer = fault
            self._require_fit(who, probe, answer)

    def _check_workers(self, addresses: list[str]) -> None:
        for probe in self._probes:
            answers = self._client.run(resolve_name, probe, workers=addresses, on_error="return")
            for address, answer in answers.items():
                if not isinstance(answer, OSError):  # or else it has left since
                    self._require_fit(f"The Dask worker at '{address}'", probe, answer)
        self._checked.update(addresses)

    def _require_fit(self, who: str, probe: str, answer: object) -> None:
        remedy = f"Install stagebif {__version__} for the scheduler and every worker, and start them again"
        if isinstance(answer, BaseException):
            raise InputError(f"{who} cannot load stagebif ({answer})", remedy)
        if probe == self._probes[0] and answer != __version__:
            raise InputError(f"{who} has stagebif {answer}", remedy)

    def room(self) -> int:
        with self._while_connected():
            present = self._client.nthreads(callback_timeout=_ANSWER_SECONDS)
            if new := sorted(present.keys() - self._checked):
                self._check_workers(new)
            if present:
                self._call_for_workers = None
            elif self._call_for_workers is None:
                # A cluster that scales itself starts workers only for a task, and any worker can do this one.
                self._call_for_workers = self._client.submit(int, pure=False)
                warn(
                    f"The Dask scheduler at '{self._address}' has no worker, so the sweep is waiting for workers. "
                    f"Start one with `dask worker {self._address}`, or stop with Ctrl-C."
                )
            return 2 * len(present)

    def submit(self, function: Callable[..., T], *arguments: Any, progress: Progress | None = None) -> Future[T]:
        with self._while_connected():
            return self._executor.submit(function, *arguments)

    def result(self, future: Future[T]) -> T:
        from distributed import KilledWorker

        with self._while_connected():
            try:
                return future.result()
            except KilledWorker:
                self.room()  # a newcomer without stagebif is no fault of the task
                raise WorkerDiedError("The Dask workers that took it up died.") from None

    @contextmanager
    def _while_connected(self) -> Iterator[None]:
        try:
            if self._client.status != "running":  # a request would wait for it to come back
                raise ConnectionError
            yield
        except Exception as fault:
            if self._client.status == "running" and not isinstance(fault, (OSError, CancelledError)):
                raise
            remedy = "The finished rows are kept: start it again, then run the same command"
            raise InputError(f"The Dask scheduler at '{self._address}' was lost", remedy) from None

    def close(self) -> None:
        self._client.close()
