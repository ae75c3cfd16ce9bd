"""Spreads independent jobs over an executor, with progress, so that stopping cancels what has not begun."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    Executor,
    Future,
    ProcessPoolExecutor,
    ThreadPoolExecutor,
    wait,
)
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from contextvars import copy_context
from typing import TypeVar

from unbraid.progress import Progress, Result, Task

Job = TypeVar("Job")

_MOST_THREADS = 6
_MOST_PROCESSES = 61  # Windows allows no larger pool
_MOST_HELPERS = 4
_JOBS_AHEAD = 2  # for each helper, so that it has a next one while this process is busy


def usable_cores() -> int:
    """The cores that this process may use, which on a cluster are fewer than the machine has."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def process_pool(
    size: int | None = None, *, prepare: Callable[[], None] | None = None, spawn: bool = False
) -> Iterator[Executor]:
    """A pool of ``size`` processes, by default one a core, that leaves nothing running behind it.

    Each process first calls ``prepare``. A program with threads or a window needs ``spawn``, because
    a forked copy of it could hang.
    """
    context = multiprocessing.get_context("spawn" if spawn else None)
    size = size or min(usable_cores(), _MOST_PROCESSES)
    pool = ProcessPoolExecutor(size, context, _begin_worker, (prepare,))
    try:
        yield pool
    finally:
        # Without the wait, the pool closes its pipes while Python's exit may be writing to them.
        pool.shutdown(wait=True, cancel_futures=True)


def _begin_worker(prepare: Callable[[], None] | None) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl+C is for the main process to answer
    threading.Thread(target=_end_with_parent, daemon=True).start()
    if prepare:
        prepare()


def _end_with_parent() -> None:
    """A worker whose parent was killed would otherwise wait for jobs for ever."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


@contextmanager
def executor_or_all_cores(executor: Executor | None) -> Iterator[Executor]:
    with nullcontext(executor) if executor else process_pool() as pool:
        yield pool


def run_all(
    executor: Executor, work: Callable[[Job], Result], jobs: Sequence[Job], label: str
) -> Task[list[Result]]:
    """The results in the order of ``jobs``, whatever order they finish in."""
    futures = [executor.submit(work, job) for job in jobs]
    pending = set(futures)
    try:
        while pending:
            pending = wait(pending, timeout=0.1, return_when=FIRST_COMPLETED).not_done
            yield Progress(label, 1 - len(pending) / len(futures))
    finally:
        for future in pending:
            future.cancel()
    return [future.result() for future in futures]


def side_by_side(work: Callable[[Job], Result], jobs: Sequence[Job]) -> list[Result]:
    """The results in the order of ``jobs``, from a thread on each core. It suits work on large arrays."""
    threads = min(thread_count(), len(jobs))
    if threads < 2:
        return [work(job) for job in jobs]
    with ThreadPoolExecutor(threads) as pool:  # the context carries NumPy's settings for errors
        futures = [pool.submit(copy_context().run, work, job) for job in jobs]
        return [future.result() for future in futures]


def share_out(
    helpers: Executor | None, work: Callable[[Job], Result], jobs: Sequence[Job], labels: Sequence[str]
) -> Task[list[Result]]:
    """The results in the order of ``jobs``, each of which has a label for the progress.

    This process works too, so ``helpers`` should leave it a core. It also redoes what a dead helper had.
    """
    results: dict[int, Result] = {}
    futures: dict[int, Future[Result]] = {}
    ahead = _JOBS_AHEAD * max(helper_count(), 1)
    try:
        for index, job in enumerate(jobs):
            # Near the end the helpers get fewer, so that all finish together.
            room = min(ahead, len(jobs) - index - 1)
            if helpers and sum(not future.done() for future in futures.values()) < room:
                with suppress(BrokenExecutor):
                    futures[index] = helpers.submit(work, job)
            if index not in futures:
                yield Progress(labels[index], index / len(jobs))
                results[index] = work(job)
        for index, future in futures.items():
            while not wait([future], timeout=0.1).done:
                yield Progress(labels[index], 1.0)
            try:
                results[index] = future.result()
            except BrokenExecutor:
                results[index] = work(jobs[index])
    finally:
        for future in futures.values():
            future.cancel()
    return [results[index] for index in range(len(jobs))]


@contextmanager
def helper_pool(prepare: Callable[[], None] | None = None) -> Iterator[Executor | None]:
    """A few processes for the cores that this one leaves idle; None if there are none."""
    with ExitStack() as stack:
        pool = None
        with suppress(OSError, NotImplementedError):  # some clusters and sandboxes allow no pool
            if count := helper_count():
                pool = stack.enter_context(process_pool(count, prepare=prepare))
                pool.submit(int)  # the helpers start with the first job, so now, while this process is small
        yield pool


def thread_count() -> int:
    return min(usable_cores(), _MOST_THREADS)


def helper_count() -> int:
    return min(usable_cores() - 1, _MOST_HELPERS)
