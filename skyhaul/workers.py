"""Running jobs in local processes or on a Ray cluster. The job of a worker that dies is run again."""

import contextlib
import itertools
import logging
import multiprocessing
import os
import signal
import sys
import threading
import traceback
from collections import Counter, deque
from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import dataclass
from multiprocessing import resource_tracker
from multiprocessing.connection import Connection, wait
from typing import Any, TypeVar, cast

from skyhaul.scenarios import InputError
from skyhaul.scenarios.extras import require_extra

J = TypeVar("J")  # a job
R = TypeVar("R")  # its result

MAX_RETRIES = 3  # of one job; after that, the job itself must be what kills its workers
MAX_RAY_TASKS = 1000  # submitted at a time, because each holds a copy of its job


@dataclass(frozen=True)
class WorkerPool:
    """Runs jobs on the Ray cluster at `ray_address` or, without one, in local processes (by default one a core).

    A worker imports the function `work` by its name. Jobs and results are pickled, and `str(job)` names a job in
    messages. What `work` raises is raised to the caller.
    """

    processes: int | None = None
    ray_address: str | None = None
    on_progress: Callable[[int, int], None] = lambda done, total: None  # counts jobs

    def run(
        self,
        work: Callable[..., R],
        jobs: Sequence[J],
        on_result: Callable[[R], None] | None = None,
        shared: tuple[Any, ...] = (),
    ) -> list[R]:
        """Return `work(job, *shared)` for each job, in the same order. `on_result` gets each as soon as it is in.

        Large data belong in `shared`, of which a cluster keeps one copy and not one for each waiting job.
        However the call ends, no local worker outlives it.
        """
        if not jobs:
            return []
        if self.ray_address:
            results = _run_on_ray(work, jobs, shared, self.ray_address)
        else:
            results = _run_locally(work, jobs, shared, self.processes or count_cores())
        done: dict[int, R] = {}
        with contextlib.redirect_stdout(sys.stderr), contextlib.closing(results):  # Ray prints where the results go
            for index, result in results:
                done[index] = result
                if on_result:
                    on_result(result)
                self.on_progress(len(done), len(jobs))
        return [done[index] for index in range(len(jobs))]


def count_cores() -> int:
    """Return the number of cores that this process may run on."""
    if sys.platform == "linux":
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _deadly_job_error(job: object) -> InputError:
    return InputError(job, "", "its worker died again and again; check that it runs alone, and has enough memory")


class _Worker:
    """A local process that does one job at a time. Each has its own pipe, so that its death loses no other's job."""

    def __init__(self, work: Callable[..., Any]) -> None:
        context = multiprocessing.get_context("spawn")
        self.pipe, far_end = context.Pipe()
        self.job_index: int | None = None  # None while it is idle
        self._process = context.Process(target=_serve, args=(work, far_end))
        with far_end, _one_thread_each():
            self._process.start()

    def give(self, index: int, arguments: tuple[Any, ...]) -> None:
        self.job_index = index
        with contextlib.suppress(ConnectionError):  # the worker is dead, which reading its pipe will show
            self.pipe.send(arguments)

    def stop(self) -> None:
        self._process.kill()
        self._process.join()
        self.pipe.close()


def _run_locally(
    work: Callable[..., R], jobs: Sequence[J], shared: tuple[Any, ...], processes: int
) -> Generator[tuple[int, R], None, None]:
    """Yield the index and the result of each job as it finishes."""
    queue = deque(range(len(jobs)))
    unfinished = len(jobs)
    deaths: Counter[int] = Counter()  # by the index of the job
    workers: list[_Worker] = []
    try:
        while unfinished:
            while len(workers) < min(processes, unfinished):
                with _interrupt_deferred():
                    workers.append(_Worker(work))
            for worker in workers:
                if worker.job_index is None and queue:
                    index = queue.popleft()
                    worker.give(index, (jobs[index], *shared))
            worker = _wait_for_one(workers)
            index = cast(int, worker.job_index)
            worker.job_index = None
            try:
                result, error = worker.pipe.recv()
            except (EOFError, OSError):
                worker.stop()
                workers.remove(worker)
                deaths[index] += 1
                if deaths[index] > MAX_RETRIES:
                    raise _deadly_job_error(jobs[index]) from None
                logging.getLogger("skyhaul").warning("a worker died; a new one takes over %s", jobs[index])
                queue.append(index)
                continue
            if error:
                raise error
            unfinished -= 1
            yield index, result
    finally:
        with _interrupt_deferred():
            for worker in workers:
                worker.stop()


def _wait_for_one(workers: list[_Worker]) -> _Worker:
    """Return a busy worker that has answered or died."""
    busy: dict[Any, _Worker] = {each.pipe: each for each in workers if each.job_index is not None}
    return busy[wait(list(busy))[0]]


def _serve(work: Callable[..., Any], pipe: Connection) -> None:
    """Answer each job from the pipe with a result and an error, one of which is None. This is what a worker runs."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the whole process group, and the parent acts on it
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    with contextlib.suppress(EOFError, OSError):  # the parent is gone
        while True:
            arguments = pipe.recv()
            try:
                answer: tuple[Any, Exception | None] = work(*arguments), None
            except Exception as error:
                error.add_note(f"In the worker:\n{traceback.format_exc()}")
                answer = None, error
            sys.stdout.flush()  # the worker is killed when it is no longer needed
            pipe.send(answer)


def _exit_with_parent() -> None:
    """End this worker in the middle of its job if its parent is killed."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


@contextlib.contextmanager
def _one_thread_each() -> Iterator[None]:
    """Give the processes that start in the block one thread for linear algebra, as Ray does, unless the user chose."""
    with contextlib.ExitStack() as stack:
        if "OMP_NUM_THREADS" not in os.environ:
            os.environ["OMP_NUM_THREADS"] = "1"
            stack.callback(os.environ.pop, "OMP_NUM_THREADS")
        yield


@contextlib.contextmanager
def _interrupt_deferred() -> Iterator[None]:
    """Hold Ctrl-C back until the block is over. A process that starts in the block never gets it, even as it boots."""
    received = []
    with contextlib.ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            handler = signal.signal(signal.SIGINT, lambda number, _: received.append(number))
            stack.callback(signal.signal, signal.SIGINT, handler)
        if sys.platform != "win32":
            resource_tracker.ensure_running()  # starting it later would unblock the signal
            mask = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
            stack.callback(signal.pthread_sigmask, signal.SIG_SETMASK, mask)
        yield
    if received:
        signal.raise_signal(signal.SIGINT)


def _run_on_ray(
    work: Callable[..., R], jobs: Sequence[J], shared: tuple[Any, ...], address: str
) -> Generator[tuple[int, R], None, None]:
    """Yield the index and the result of each job as it finishes. Ray itself retries the job of a dead worker."""
    require_extra("ray")
    import ray

    try:
        ray.init(address, logging_level=logging.ERROR, log_to_driver=False)
    except (ConnectionError, ValueError, RuntimeError) as error:
        raise InputError("", "--ray", f"no cluster answers at {address} ({error}); check the address") from None
    try:
        remote = ray.remote(max_retries=MAX_RETRIES)(work)
        stored = [ray.put(each) for each in shared]
        unsent = enumerate(jobs)
        waiting: dict[Any, int] = {}
        for _ in jobs:
            for index, job in itertools.islice(unsent, MAX_RAY_TASKS - len(waiting)):
                waiting[remote.remote(job, *stored)] = index
            (ready,), _ = ray.wait(list(waiting))
            index = waiting.pop(ready)
            yield index, ray.get(ready)
    except ray.exceptions.WorkerCrashedError:
        raise _deadly_job_error(jobs[index]) from None
    except ray.exceptions.RayTaskError as error:
        if isinstance(error.cause, ray.exceptions.RaySystemError):  # the job could not be unpickled
            first_line = str(error.cause).partition("\n")[0]
            problem = f"a node cannot take the job ({first_line}); give every node this version of Skyhaul"
            raise InputError("", "--ray", problem) from None
        raise error.cause from None
    finally:
        ray.shutdown()
