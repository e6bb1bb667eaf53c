"""Jobs on a Dask cluster. The spacecraft goes to the scheduler once, and from there to each worker."""

import pickle
import uuid
from collections.abc import Generator, Sequence
from typing import Any

from forces.base.errors import InputError
from forces.base.version import VERSION
from raytrace.sweep.jobs import Job, Outcome, Worker

try:
    import distributed
except ImportError:
    raise InputError("--scheduler needs Dask; install sunforce with its `cluster` extra") from None

_CONNECT_SECONDS = 10
_workers: dict[str, Worker] = {}


class _Spacecraft(distributed.WorkerPlugin):
    """A plugin reaches workers that join late or restart, which scattered data would not."""

    def __init__(self, name: str, payload: bytes) -> None:
        self.name, self._payload, self._version = name, payload, VERSION

    def setup(self, worker: Any) -> None:
        if self._version != VERSION:
            raise InputError(f"a worker runs sunforce {VERSION}; install {self._version} there")
        _workers[self.name] = Worker(*pickle.loads(self._payload))

    def teardown(self, worker: Any) -> None:
        if self.name not in worker.plugins or worker.status.name == "running":
            _workers.pop(self.name, None)


def _run(name: str, job: Job) -> Outcome:
    return _workers[name].run(job)


class ClusterRunner:
    def __init__(self, scheduler: Any, worker_arguments: tuple[Any, ...]) -> None:
        self._owns_client = not isinstance(scheduler, distributed.Client)
        self._name = f"sunforce-{uuid.uuid4().hex}"
        try:
            self._client = scheduler
            if self._owns_client:
                self._client = distributed.Client(
                    scheduler, timeout=_CONNECT_SECONDS, set_as_default=False
                )
        except (OSError, ValueError) as error:
            raise InputError(
                f"no Dask scheduler answers at {scheduler} ({error}); start one with "
                "`dask scheduler` and give the address that it prints"
            ) from None
        try:
            self._client.register_plugin(_Spacecraft(self._name, pickle.dumps(worker_arguments)))
        except ImportError as error:
            self.close()
            raise InputError(f"{scheduler}: {error}; install sunforce on every worker") from None

    def run(self, jobs: Sequence[Job]) -> Generator[tuple[int, Outcome]]:
        futures = self._client.map(_run, [self._name] * len(jobs), jobs, pure=False)
        index = {future.key: i for i, future in enumerate(futures)}
        try:
            for future in distributed.as_completed(futures, loop=self._client.loop):
                yield index[future.key], future.result()
        except distributed.KilledWorker:
            raise InputError(
                "workers keep dying on one job; give them more memory and run the build again"
            ) from None
        finally:
            self._client.cancel(futures)

    def close(self) -> None:
        try:
            self._client.unregister_worker_plugin(self._name)
        except (OSError, ValueError, KeyError):
            pass  # the scheduler has gone, and the plugin with it
        finally:
            if self._owns_client:
                self._client.close()
