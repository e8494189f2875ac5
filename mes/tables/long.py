"""From one vote a row to one task a row."""

import numpy as np
import pyarrow as pa

from mes.arrays import Ints
from mes.errors import MesError, listing, warn
from mes.tables.join import gather, spellings
from mes.tables.table import ColumnOrigin, Table

MOST_CELLS = 100_000_000
_MOST_CHANGED = 0.1
"""If more of the votes than this share are changed, and not just a handful, they answer other questions."""
_HANDFUL = 3


def pivot(votes: Table, long: dict[str, str], id: str | None) -> Table:
    """A column for each expert, in sorted order; tasks are in the order in which they first appear."""
    task, expert, label = _find_columns(votes, long, id)
    _warn_of_cut_list(votes, label)
    tasks = spellings(votes, task).dictionary_encode().indices.to_numpy()
    first = np.unique(tasks, return_index=True)[1]
    vote_rows = _vote_rows(votes, tasks, len(first), task, expert, label)

    key = id if id is not None and "id" in long else task
    (file,) = votes.origins
    columns = {key: votes.data[task].take(first)}
    column_origins = {key: ColumnOrigin(0, key)}
    origins = [file.at(file.lines[first])]
    others = [name for name in votes.names if name not in (task, expert, label, key)]
    for name, rows in _task_columns(votes, others, tasks, first).items():
        columns[name] = votes.data[name].take(rows)
        column_origins[name] = ColumnOrigin(0, name, (len(origins),))
        origins.append(file.at(file.lines[rows]))

    labels = votes.data.select([label]).combine_chunks()
    for voter in _in_order(list(vote_rows)):
        name = f"{expert}_{voter}"
        if name in columns:
            raise MesError(f"{votes.origin}: {name!r} is both a column and an expert. Rename the column.")
        data, own = gather(labels, votes.origins, vote_rows[voter])
        columns[name] = data[0]
        column_origins[name] = ColumnOrigin(len(origins), name)
        origins += own
    (guess,) = votes.guesses
    if lost := [name for name in others if name not in columns]:
        guess += f"; left out, as they differ between a task's votes: {listing(lost)}"
    return Table(pa.table(columns), origins, column_origins, [guess], open_ended=True)


def _find_columns(votes: Table, long: dict[str, str], id: str | None) -> tuple[str, str, str]:
    """The columns of the task, the expert and the label."""
    task_name = long.get("id", id)
    if task_name is None:
        raise MesError(f"{votes.origin}: votes need a task column. Set `data.id`, or `id` under `long`.")
    task, expert, label = (votes.find(name) for name in (task_name, long["expert"], long["label"]))
    if len({task, expert, label}) < 3:
        raise MesError(f"{votes.origin}: `long` needs three different columns as id, expert and label.")
    return task, expert, label


def _vote_rows(
    votes: Table, tasks: Ints, n_tasks: int, task: str, expert: str, label: str
) -> dict[str, Ints]:
    """For each voter, the row of its vote on each task; -1 where it has none."""
    answers = votes.categories(label).codes
    answered = np.flatnonzero(answers >= 0)
    # A row with neither a voter nor a vote only says that its task exists.
    signed = np.flatnonzero((answers >= 0) | np.asarray(votes.column(expert).is_valid()))
    signed_votes = votes if len(signed) == len(votes) else votes.take(signed)
    coded = spellings(signed_votes, expert).dictionary_encode()
    names = coded.dictionary.to_pylist()
    voters = np.zeros(len(votes), np.int32)
    voters[signed] = coded.indices.to_numpy()
    if n_tasks * len(names) > MOST_CELLS:
        raise MesError(
            f"{votes.origin}: {n_tasks:,} tasks by {len(names):,} experts exceed the limit of "
            f"{MOST_CELLS:,} cells. Check the columns under `long`, or split the file by task."
        )

    grid = np.full((len(names), n_tasks), -1, np.int32)
    grid[voters[signed], tasks[signed]] = signed  # an empty vote is not the same as none
    cells = voters[answered], tasks[answered]
    grid[cells] = -1
    np.maximum.at(grid, cells, answered)
    last = grid[cells]
    if len(changed := np.flatnonzero(answers[last] != answers[answered])):
        row = int(answered[changed[0]])
        other = int(last[changed[0]])
        example = (
            f"{expert} {names[voters[row]]!r} gives two different votes on {task} "
            f"{str(votes.column(task)[row])!r}: at {votes.where(row)} and at {votes.where(other)}."
        )
        _tell_of_changes(example, len(changed), len(answered))
    return dict(zip(names, grid, strict=True))


def _tell_of_changes(example: str, changed: int, votes: int) -> None:
    count = f"{changed:,} of the {votes:,} votes"
    if changed > max(_MOST_CHANGED * votes, _HANDFUL):
        raise MesError(
            f"{example} So many are changed ({count}) that they may answer several questions. Choose one "
            "with `where`, check the columns under `long`, or keep one vote of each."
        )
    warn(f"{example} The last in the file counts, which leaves out {count}.")


def _warn_of_cut_list(votes: Table, label: str) -> None:
    """A vote that is read from a list's first item, where the list has more."""
    second = label[:-1] + "1"
    if not (label.endswith(("_0", ".0")) and second in votes.column_origins):
        return
    if longer := len(votes) - votes.column(second).null_count:
        warn(
            f"{votes.origin}: the votes are read from {label!r}, and {longer:,} rows go on in {second!r}. "
            f"If those are one list of choices, set `label: {label[:-2]}` under `long`."
        )


def _task_columns(votes: Table, names: list[str], tasks: Ints, first: Ints) -> dict[str, Ints]:
    """The columns that are the same in all the votes on a task, each with a row a task that has its value."""
    columns = {}
    for name in filter(votes.is_flat, names):
        codes = votes.categories(name).codes
        filled = np.flatnonzero(codes >= 0)
        rows = first.copy()
        rows[tasks[filled]] = filled
        if np.array_equal(codes[rows][tasks[filled]], codes[filled]):
            columns[name] = rows
    return columns


def _in_order(voters: list[str]) -> list[str]:
    """Sorted; where all are numbers, 2 comes before 10."""
    if all(voter.isdigit() for voter in voters):
        return sorted(voters, key=lambda voter: (len(voter), voter))
    return sorted(voters)
