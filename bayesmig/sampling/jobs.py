"""Run many fits, in turn or on an executor, so that one failure does not lose the rest."""

from collections.abc import Callable, Mapping
from concurrent.futures import Executor, Future
from typing import Any, Generic, NamedTuple, TypeVar

from bayesmig.errors import InputError, quiet_fit_warnings
from bayesmig.progress import tracked

Key = TypeVar("Key")
Result = TypeVar("Result")


class EveryJobFailedError(InputError):
    """Nothing is left to make a result from."""


class Outcomes(NamedTuple, Generic[Key, Result]):
    """The results in the order of the jobs, and the error of each job that failed."""

    results: dict[Key, Result]
    failures: dict[Key, str]


def run_jobs(
    function: Callable[..., Result],
    jobs: Mapping[Key, tuple[Any, ...]],
    executor: Executor | None = None,
    progress: bool = False,
) -> Outcomes[Key, Result]:
    """Call `function(*arguments)` for each job. Each job brings its own seed."""
    if not isinstance(executor, Executor | None):
        raise InputError(
            f"executor must be a concurrent.futures.Executor, not a {type(executor).__name__}. "
            "For Dask, pass client.get_executor()."
        )
    outcomes: Outcomes[Key, Result] = Outcomes({}, {})
    futures: dict[Key, Future[Result]] = {}
    # Threads share the warning filters, so they are set and put back here, around them all.
    with quiet_fit_warnings():
        try:
            if executor:
                futures = {key: executor.submit(function, *job) for key, job in jobs.items()}
            for key in tracked(jobs, "Fitting", len(jobs), progress):
                try:
                    outcomes.results[key] = (
                        futures[key].result() if executor else function(*jobs[key])
                    )
                except Exception as error:
                    outcomes.failures[key] = f"{type(error).__name__}: {error}"
        finally:
            for future in futures.values():  # After Ctrl-C, a cluster should not work on.
                future.cancel()
    return outcomes
