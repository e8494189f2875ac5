"""Independent tasks through joblib: in this process, in others, or on a Dask cluster."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import joblib

from mes.progress import track

T = TypeVar("T")


@dataclass(frozen=True, slots=True)
class _Sealed:
    """joblib's Dask back end scatters each large argument that it can refer to weakly, and scattered data
    dies with its worker. Sealed in here it travels with the task, which Dask can then run again."""

    arguments: Sequence[Any]


def _call(work: Callable[..., T], sealed: _Sealed) -> T:
    return work(*sealed.arguments)


def run_all(
    title: str, work: Callable[..., T], tasks: Sequence[Sequence[Any]], n_jobs: int | None
) -> list[T]:
    """`work(*task)` for each task, in order, with a progress bar."""
    if not tasks:
        return []
    calls = (joblib.delayed(_call)(work, _Sealed(task)) for task in tasks)
    return list(track(joblib.Parallel(n_jobs, return_as="generator", batch_size=1)(calls), title, len(tasks)))
