"""Sends a study's tasks to a Dask cluster."""

import contextlib
import pickle
import uuid
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from typing import Any

from threadpoolctl import threadpool_limits

from gridsim._version import __version__
from gridsim.errors import GridsimError, InputError

_WAIT_SECONDS = 20


@contextlib.contextmanager
def serving(scheduler: Any, function: Callable[..., Any]) -> Iterator[tuple[Callable, int]]:
    """Yields what submits the function for one item, and the cluster's number of threads."""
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
            shipped = client.submit(_unpack, pickle.dumps(function), __version__, key=key)
        try:
            yield (
                lambda item: client.submit(_call, shipped, pickle.dumps(item), pure=False),
                max(sum(client.nthreads().values()), 2),
            )
        except (distributed.KilledWorker, CancelledError, ModuleNotFoundError) as error:
            raise GridsimError(
                f"The cluster could not finish the study ({error!s:.200}). Check that its workers "
                "have gridsim and enough memory, and run it again."
            ) from None


@contextlib.contextmanager
def _connected(address: str) -> Iterator[Any]:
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


def _unpack(function: bytes, version: str) -> Any:
    if version != __version__:
        raise InputError(f"A worker has gridsim {__version__}. Install {version} on every one.")
    threadpool_limits(1, "blas")
    return pickle.loads(function)


def _call(function: Callable[..., Any], item: bytes) -> Any:
    return function(pickle.loads(item))
