"""Running episodes in local processes or on a Ray cluster. The job of a worker that dies is run again."""

import contextlib
import logging
import multiprocessing
import os
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass

from skyhaul.learning.episodes import Episode, Job, run_job
from skyhaul.scenarios import InputError
from skyhaul.scenarios.extras import require_extra

MAX_RETRIES = 3  # in a row with nothing finished; after that, the job itself must be what kills its workers
_WORKER_DIED = "its worker died again and again; check that the policy runs, and has enough memory"


@dataclass(frozen=True)
class WorkerPool:
    """Runs jobs on the Ray cluster at `ray_address` or, without one, in local processes (by default one a core)."""

    processes: int | None = None
    ray_address: str | None = None
    on_progress: Callable[[int, int], None] = lambda done, total: None  # counts episodes

    def run(self, jobs: list[Job]) -> list[Episode]:
        """Run the jobs, and return their episodes in the same order."""
        done: dict[int, Episode] = {}
        with contextlib.redirect_stdout(sys.stderr):  # Ray prints its notices where the results go
            for index, episode in self._run_on_ray(jobs) if self.ray_address else self._run_locally(jobs):
                done[index] = episode
                self.on_progress(len(done), len(jobs))
        return [done[index] for index in range(len(jobs))]

    def _run_locally(self, jobs: list[Job]) -> Iterator[tuple[int, Episode]]:
        """Yield the index and the episode of each job as it finishes."""
        pending = dict(enumerate(jobs))
        failures = 0
        while pending:
            count = min(self.processes or os.cpu_count() or 1, len(pending))
            pool = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"))
            try:
                futures = {pool.submit(run_job, job): index for index, job in pending.items()}
                for future in as_completed(futures):
                    yield futures[future], future.result()
                    del pending[futures[future]]
                    failures = 0
            except BrokenProcessPool:
                if (failures := failures + 1) > MAX_RETRIES:
                    raise InputError(next(iter(pending.values())).policy, "", _WORKER_DIED) from None
                logging.getLogger("skyhaul").warning("a worker died; %d episodes go to new ones", len(pending))
            finally:
                pool.shutdown(cancel_futures=True)

    def _run_on_ray(self, jobs: list[Job]) -> Iterator[tuple[int, Episode]]:
        """Yield the index and the episode of each job as it finishes. Ray itself retries the job of a dead worker."""
        require_extra("ray")
        import ray

        try:
            ray.init(self.ray_address, logging_level=logging.ERROR, log_to_driver=False)
        except (ConnectionError, ValueError, RuntimeError) as error:
            problem = f"no cluster answers at {self.ray_address} ({error}); check the address"
            raise InputError("", "--ray", problem) from None
        try:
            remote = ray.remote(max_retries=MAX_RETRIES)(run_job)
            waiting = {remote.remote(job): index for index, job in enumerate(jobs)}
            while waiting:
                (ready,), _ = ray.wait(list(waiting))
                index = waiting.pop(ready)
                yield index, ray.get(ready)
        except ray.exceptions.WorkerCrashedError:
            raise InputError(jobs[index].policy, "", _WORKER_DIED) from None
        except ray.exceptions.RayTaskError as error:
            raise error.cause from None
        finally:
            ray.shutdown()
