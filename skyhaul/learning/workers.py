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
from skyhaul.scenarios.extras import require

RETRIES = 3  # in a row with nothing finished, after which the job itself must be what kills its workers
_GIVEN_UP = "its worker died again and again; check that the policy runs, and has enough memory"


@dataclass(frozen=True)
class WorkerPool:
    """`watch` is told how many episodes are done, and of how many."""

    processes: int | None = None
    ray_address: str | None = None
    watch: Callable[[int, int], None] = lambda done, total: None

    def run(self, jobs: list[Job]) -> list[Episode]:
        """The episodes in the order of their jobs."""
        done: dict[int, Episode] = {}
        with contextlib.redirect_stdout(sys.stderr):  # Ray prints its notices where the results go
            for index, episode in self._on_ray(jobs) if self.ray_address else self._locally(jobs):
                done[index] = episode
                self.watch(len(done), len(jobs))
        return [done[index] for index in range(len(jobs))]

    def _locally(self, jobs: list[Job]) -> Iterator[tuple[int, Episode]]:
        left, failures = dict(enumerate(jobs)), 0
        while left:
            count = min(self.processes or os.cpu_count() or 1, len(left))
            pool = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"))
            try:
                futures = {pool.submit(run_job, job): index for index, job in left.items()}
                for future in as_completed(futures):
                    yield futures[future], future.result()
                    del left[futures[future]]
                    failures = 0
            except BrokenProcessPool:
                if (failures := failures + 1) > RETRIES:
                    raise InputError(next(iter(left.values())).policy, "", _GIVEN_UP) from None
                logging.getLogger("skyhaul").warning("a worker died; %d episodes go to new ones", len(left))
            finally:
                pool.shutdown(cancel_futures=True)

    def _on_ray(self, jobs: list[Job]) -> Iterator[tuple[int, Episode]]:
        require("ray")
        import ray

        try:
            ray.init(self.ray_address, logging_level=logging.ERROR, log_to_driver=False)
        except (ConnectionError, ValueError, RuntimeError) as error:
            raise InputError(
                "", "--ray", f"no cluster answers at {self.ray_address} ({error}); check the address"
            ) from None
        try:
            remote = ray.remote(max_retries=RETRIES)(run_job)
            waiting = {remote.remote(job): index for index, job in enumerate(jobs)}
            while waiting:
                (ready,), _ = ray.wait(list(waiting))
                index = waiting.pop(ready)
                yield index, ray.get(ready)
        except ray.exceptions.WorkerCrashedError:
            raise InputError(jobs[index].policy, "", _GIVEN_UP) from None
        except ray.exceptions.RayTaskError as error:
            raise error.cause from None
        finally:
            ray.shutdown()
