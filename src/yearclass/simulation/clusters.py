"""Executors for MPI and Dask."""

import logging
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import ExitStack, contextmanager

from yearclass._extras import require
from yearclass.exceptions import InputError, MissingExtraError
from yearclass.simulation.execution import count_workers

CONNECTION_SECONDS = 10


@contextmanager
def mpi_executor() -> Iterator[Executor | None]:
    """Under `mpiexec`: on rank 0, an executor whose workers are the other ranks. Those get None, once it has ended."""
    futures = require("mpi4py.futures", "mpi", "Running under MPI")
    try:
        mpi = require("mpi4py.MPI", "mpi", "Running under MPI")
    except RuntimeError as error:
        raise MissingExtraError(f"Running under MPI needs an MPI library, such as Open MPI ({error})") from error
    with futures.MPICommExecutor(mpi.COMM_WORLD) as executor:
        try:
            yield executor
        except KeyboardInterrupt:
            if mpi.COMM_WORLD.size > 1:
                mpi.COMM_WORLD.Abort(130)  # an orderly end would wait for every running task
            raise


@contextmanager
def dask_executor(scheduler: str | None = None, workers: int | None = None) -> Iterator[Executor]:
    """On the cluster whose `scheduler` has this address, or else on a new one of local processes, on loopback."""
    distributed = require("dask.distributed", "dask", "Running on Dask")
    with ExitStack() as stack:
        cluster = scheduler
        if scheduler is None:
            cluster = stack.enter_context(
                distributed.LocalCluster(
                    n_workers=count_workers(None, workers),
                    threads_per_worker=1,
                    host="127.0.0.1",
                    dashboard_address="127.0.0.1:0",
                    scheduler_kwargs={"dashboard": False},
                    silence_logs=logging.CRITICAL,
                )
            )
        try:
            client = distributed.Client(cluster, timeout=CONNECTION_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"cannot reach the Dask scheduler {cluster}: {error}") from error
        stack.enter_context(client)
        try:
            yield client.get_executor(pure=False)
        except KeyboardInterrupt:
            for worker in getattr(cluster, "workers", {}).values():
                worker.process.process.kill()  # an orderly end would wait for every running task
            raise
