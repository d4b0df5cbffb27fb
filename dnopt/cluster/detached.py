"""A driver as a task on a running scheduler, where it outlives the client that sent it."""

import contextlib
import operator
import pickle
from collections.abc import Callable

import cloudpickle
from distributed import Client, KilledWorker

from dnopt.cluster.targets import Scheduler
from dnopt.errors import RunError


def detach(client: Client, name: str, driver: Callable[[], None]) -> None:
    """Publishing keeps the task alive, returns only once the scheduler has it, and lets others see how it ended."""
    loaded = client.submit(pickle.loads, cloudpickle.dumps(driver), key=name.replace(".driver-", ".plan-"))
    client.publish_dataset(client.submit(operator.call, loaded, key=name, priority=10), name=name)


def withdraw(client: Client, name: str) -> None:
    with contextlib.suppress(KeyError):
        client.unpublish_dataset(name)


def detached_trouble(scheduler: Scheduler, name: str) -> str | None:
    """Why the driver will not run, if it will not."""
    try:
        with scheduler.connect() as client:
            future = client.get_dataset(name, default=None)
            if future is None:
                return f"The scheduler at {scheduler.address} no longer has it. Submit it again to carry on."
            error = future.exception(timeout=1)
    except TimeoutError:
        return None
    except RunError as refusal:
        return str(refusal)
    if isinstance(error, KilledWorker):
        return "The workers that drove it kept dying. Submit it again to carry on."
    if isinstance(error, ImportError | AttributeError):
        return f"A worker cannot load dnopt ({error}). Install the same version wherever workers run."
    return str(error or "It ended without a word.")
