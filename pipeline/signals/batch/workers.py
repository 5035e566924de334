"""Where jobs run: in this process, on this machine's cores, or on a Dask cluster."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, wait
from typing import Any

from pipeline.errors import DataError, UsageError
from pipeline.signals.batch.job import Job, Outcome, run_job

Work = Callable[[Job], Outcome]
Finished = Iterator[tuple[int, Outcome]]

# Rough costs, to judge whether workers would repay their start.
SECONDS_A_RECORD, BYTES_A_SECOND, SECONDS_A_WORKER = 0.3, 40e6, 2.0
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# A worker whose parent was killed leaves after this many idle seconds.
IDLE_SECONDS = 20
CONNECT_SECONDS = 10
CRASHED = Outcome(
    failure="the process that was reading it crashed or ran out of memory. Check the file, and run again."
)


def run_jobs(jobs: Sequence[Job], cores: int | None, scheduler: str | None, work: Work = run_job) -> Finished:
    """Each job's position and outcome, as it finishes."""
    if scheduler and jobs:
        return _on_cluster(jobs, scheduler, work)
    count = min(cores or _worth_starting(jobs), len(jobs))
    return _on_cores(jobs, count, work) if count > 1 else enumerate(map(work, jobs))


def _worth_starting(jobs: Sequence[Job]) -> int:
    count = int(sum(SECONDS_A_RECORD + job.size / BYTES_A_SECOND for job in jobs) / SECONDS_A_WORKER)
    if count < 2:
        return 1
    from loky import cpu_count

    return min(count, cpu_count())


def _on_cores(jobs: Sequence[Job], count: int, work: Work) -> Finished:
    """loky's workers never import the caller's script. Each is a pool of one, so a crash takes one job."""
    from loky import BrokenProcessPool, ProcessPoolExecutor

    # The largest go first, so that none is left to run alone at the end.
    waiting = sorted(range(len(jobs)), key=lambda position: (jobs[position].size, -position))
    running: dict[Any, tuple[int, Any]] = {}
    pools = []

    def start_next(pool: Any = None) -> None:
        if pool is None:
            pool = ProcessPoolExecutor(1, timeout=IDLE_SECONDS, env=ONE_THREAD)
            pools.append(pool)
        try:
            running[pool.submit(work, jobs[waiting[-1]])] = waiting[-1], pool
        except BrokenProcessPool:
            start_next()
        else:
            waiting.pop()

    try:
        for _ in range(count):
            start_next()
        while running:
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                position, pool = running.pop(future)
                crashed = future.exception() is not None
                if waiting:
                    start_next(None if crashed else pool)
                yield position, CRASHED if crashed else future.result()
    finally:
        for pool in pools:
            pool.shutdown(kill_workers=bool(running))


def _on_cluster(jobs: Sequence[Job], scheduler: str, work: Work) -> Finished:
    try:
        from distributed import Client, KilledWorker, as_completed
    except ImportError:
        raise UsageError(
            '--scheduler needs the cluster extra. Install it with: pip install "dask[distributed]"'
        ) from None
    try:
        client = Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
    except ValueError as error:
        raise UsageError(
            f"'{scheduler}' is no scheduler's address ({error}). Write it like tcp://HOST:8786."
        ) from None
    except OSError:
        raise DataError(
            f"No Dask scheduler answers at {scheduler}. Start it, or leave out --scheduler."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=6 * CONNECT_SECONDS)
        except TimeoutError:
            raise DataError(
                f"The scheduler at {scheduler} has no workers. Start one with: dask worker {scheduler}"
            ) from None
        futures = client.map(work, jobs, pure=False)
        positions = {future.key: position for position, future in enumerate(futures)}
        for future in as_completed(futures, loop=client.loop):
            try:
                outcome = future.result()
            except KilledWorker:
                outcome = CRASHED
            except Exception as error:
                outcome = Outcome(
                    failure=f"the cluster could not reduce it ({type(error).__name__}: {error}). Check that "
                    "the scheduler and every worker have this version of ventcav."
                )
            future.release()
            yield positions[future.key], outcome
