"""From what the user asked for to a connected client."""

import contextlib
from collections.abc import Iterator

from distributed import Client

from dnopt.cluster.embedded import embedded_client, quiet_dask
from dnopt.errors import InputError, RunError


@contextlib.contextmanager
def connect(target: Client | str | None, processes: bool, workers: int | None = None) -> Iterator[Client]:
    """A client that the caller passed in is left open."""
    if isinstance(target, Client):
        yield target
    elif target is None:
        with embedded_client(processes, workers) as client:
            yield client
    else:
        with quiet_dask():
            try:
                client = Client(target, timeout=15, set_as_default=False)
            except OSError:
                raise RunError(f"No Dask scheduler answers at {target}.") from None
            except ValueError as error:
                raise InputError(f"--cluster {target}: {error}") from None
            with client:
                yield client
