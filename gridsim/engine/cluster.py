"""Sends a study's tasks to a Dask cluster."""

import asyncio
import contextlib
import functools
import logging
import pickle
import uuid
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, wait
from typing import Any, NamedTuple

from threadpoolctl import threadpool_limits

from gridsim._version import __version__
from gridsim.errors import GridsimError, InputError

_WAIT_SECONDS = 20
#: Long enough for a machine to restart, or for a batch queue to start another worker.
_REPLACEMENT_SECONDS = 300
_POLL_SECONDS = 1


@contextlib.contextmanager
def serving(scheduler: Any, function: Callable[..., Any]) -> Iterator[tuple[Callable, int]]:
    """Yields what submits the function for one task, and the cluster's number of threads."""
    try:
        import distributed
    except ImportError:
        raise InputError(
            "A cluster needs Dask. Install gridsim with its extra: pip install '.[cluster]'."
        ) from None
    with contextlib.ExitStack() as stack:
        client = scheduler
        if isinstance(scheduler, str):
            client = stack.enter_context(_connected(scheduler))
        elif not isinstance(scheduler, distributed.Client):
            raise InputError("scheduler is an address such as tcp://host:8786, or a Dask client.")
        # As a task's result, and not as scattered data, it survives the loss of any worker.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            key = f"gridsim-{uuid.uuid4().hex}"
            shipped = client.submit(bytes, pickle.dumps(function), key=key)
        call = _checked(__version__)

        def submit(task: Any) -> _Future:
            return _Future(client, client.submit(call, shipped, pickle.dumps(task), pure=False))

        try:
            threads = sum(client.nthreads().values())
            yield submit, max(threads, 2)
        except (distributed.KilledWorker, CancelledError, ModuleNotFoundError) as error:
            raise GridsimError(
                f"The cluster could not finish the study ({error!s:.200}). Check that its workers "
                "have gridsim and enough memory, and run it again."
            ) from None


@contextlib.contextmanager
def _connected(address: str) -> Iterator[Any]:
    """Yields a client of the scheduler at the address, once that has a worker."""
    import distributed

    try:
        client = distributed.Client(address, timeout=_WAIT_SECONDS, set_as_default=False)
    except (OSError, ValueError):
        raise InputError(
            f"No Dask scheduler answers at {address}. Start one with `dask scheduler`."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, _WAIT_SECONDS)
        except TimeoutError:
            raise InputError(
                f"The cluster has no worker. Start one: dask worker {address}"
            ) from None
        yield client


class _Future(NamedTuple):
    """A task's future. Dask's own would wait for ever on a cluster that has no worker."""

    client: Any
    future: Any

    def result(self) -> Any:
        gathering = self.client.gather(self.future, asynchronous=True)
        outcome = asyncio.run_coroutine_threadsafe(gathering, self.client.loop.asyncio_loop)
        try:
            while not wait([outcome], _POLL_SECONDS).done and not outcome.cancelled():
                _insist_on_a_worker(self.client)
            return outcome.result()
        finally:
            outcome.cancel()


def _insist_on_a_worker(client: Any) -> None:
    """Wait a while if the cluster has no worker. Raises GridsimError if none comes."""
    try:
        if not client.nthreads():
            logging.getLogger("gridsim").warning(
                f"The cluster has no worker left. Waiting {_REPLACEMENT_SECONDS} s for one."
            )
            client.wait_for_workers(1, _REPLACEMENT_SECONDS)
    except OSError as error:
        fault = "lost its scheduler"
        if isinstance(error, TimeoutError):
            fault = f"had no worker for {_REPLACEMENT_SECONDS} s"
        raise GridsimError(
            f"The cluster {fault}. Start one, and run the study again: it resumes from its "
            "checkpoint, if it has one."
        ) from None


def _checked(version: str) -> Callable[[bytes, bytes], Any]:
    """Every task checks its worker, since one may join at any time.

    Dask sends a nested function as code, so the check runs whatever release the worker has.
    """

    def gridsim_task(function: bytes, task: bytes) -> Any:
        from gridsim._version import __version__ as installed

        if installed != version:
            raise InputError(f"A worker has gridsim {installed}. Install {version} on every one.")
        return _call(function, task)

    return gridsim_task


@functools.lru_cache(maxsize=1)
def _unpack(function: bytes) -> Any:
    """A worker unpickles a stage's function once, for all of its tasks."""
    return pickle.loads(function)


def _call(function: bytes, task: bytes) -> Any:
    unpacked = _unpack(function)  # first, since it may load a BLAS
    threadpool_limits(1, "blas")
    return unpacked(pickle.loads(task))
