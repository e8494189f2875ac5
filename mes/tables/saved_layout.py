"""Tables named on the command line, read the way a model's own tables were."""

import dataclasses
import os
import warnings
from collections.abc import Hashable, Sequence

from mes.errors import MesError, suggestion, warn
from mes.samples import folded
from mes.tables.decision_log import is_log
from mes.tables.folders import is_many, kind_of_folder, members
from mes.tables.naming import folder_names, last_setting, same_name_groups
from mes.tables.reading import pieces
from mes.tables.records import hold_one_object_each
from mes.tables.source import Source, qualifier, suffix
from mes.tables.table import Table


def with_saved_layout(arguments: Sequence[str], known: Sequence[Source]) -> list[Source]:
    """A source for each `PATH` or `NAME=PATH`, with the options of the known source that it stands for.

    That is the one of the same name, or of its folder's, or else the only one left that can be meant. Order
    never decides. Several files that stand for one source are stacked.
    """
    known = [source for source in known if not source.stack]
    if any(map(is_log, beside := list(map(parse_argument, arguments)))):
        return [_beside_a_log(source, known) for source in beside]
    named = {folded(qualifier(source)): source for source in reversed(known)}
    # Files of one name are called after their folders, which a model does not remember.
    given = [_parse(argument, {} if same_name_groups(known) else named) for argument in arguments]
    if sum(source.long is None for source in known) > 1:
        given = [file for source in given for file in _as_tables(source, named)]
    stacks = _stacks(given, known)
    matches = _match_known([stack[0] for stack in stacks], named)
    return [
        dataclasses.replace(
            _with_options_of(source, matches[index]) if index in matches else source, stack=place > 0
        )
        for index, stack in enumerate(stacks)
        for place, source in enumerate(stack)
    ]


def _beside_a_log(source: Source, known: Sequence[Source]) -> Source:
    """The log stands for the model's tables, so a file of labels is one of those only if it is named so."""
    named = (model for model in known if folded(qualifier(model)) == folded(qualifier(source)))
    model = None if is_log(source) else next(named, None)
    return _with_options_of(source, model) if model else source


def parse_argument(argument: str) -> Source:
    name, _, path = argument.partition("=")
    # Partition folders have an equals sign in their names.
    if not (name and path) or os.path.exists(argument) or "/" in name or os.sep in name:
        return Source(path=argument)
    return Source(path=path, name=name)


def separate_files(source: Source) -> list[Source]:
    """The files of a pattern or a folder, each as a source. Parquet, images and lone objects stay whole."""
    if not is_many(source) or kind_of_folder(source) in ("parquet", "images"):
        return [source]
    files = [dataclasses.replace(source, path=str(file)) for file in members(source)]
    return [source] if hold_one_object_each(files) else files


def _parse(argument: str, named: dict[str, Source]) -> Source:
    source = parse_argument(argument)
    if named and source.name is not None and folded(source.name) not in named:
        remedy = suggestion(source.name, map(qualifier, named.values()))
        raise MesError(
            f"{argument}: there is no such file, and the model has no table {source.name!r}. {remedy}"
        )
    return source


def _as_tables(source: Source, named: dict[str, Source]) -> list[Source]:
    """For a model of several tables, a folder or pattern holds those, unless it is named as one of them."""
    is_one = source.name is not None or (os.path.isdir(source.path) and folded(qualifier(source)) in named)
    return [source] if is_one else separate_files(source)


def _stacks(given: list[Source], known: list[Source]) -> list[list[Source]]:
    """The given files in groups: those of one NAME, or of one known source and the same columns."""
    stacks: dict[Hashable, list[Source]] = {}
    for index, source in enumerate(given):
        key: Hashable = index if source.name is None else folded(source.name)
        if source.name is None and len(given) > 1 and len(fitting := _by_columns(source, known)) == 1:
            (model,) = fitting
            head = None if model.long else _first_piece(_with_options_of(source, model))
            key = model, frozenset(() if head is None else map(folded, head.names))
        stacks.setdefault(key, []).append(source)
    return list(stacks.values())


def _match_known(given: list[Source], named: dict[str, Source]) -> dict[int, Source]:
    """The known source for each position in `given`: by name, else by folder, else by columns."""
    stated = {folded(source.name) for source in given if source.name is not None}
    matches = {
        index: named[name]
        for index, source in enumerate(given)
        if (name := folded(qualifier(source))) in named and (source.name is not None or name not in stated)
    }
    unnamed = {index: source for index, source in enumerate(given) if source.name is None}
    for choose in (_by_folder, _by_columns):
        left = [source for source in named.values() if source not in matches.values()]
        choices = {index: choose(source, left) for index, source in unnamed.items() if index not in matches}
        for index, own in choices.items():
            if len(own) == 1 and sum(own[0] in other for other in choices.values()) == 1:
                matches[index] = own[0]
                if choose is _by_columns and len(named) > 1 and own[0].long is None:
                    warn(
                        f"{given[index].path} is taken as the table {qualifier(own[0])!r}. Write NAME=PATH "
                        "to say which it is."
                    )
    return matches


def _by_folder(source: Source, models: list[Source]) -> list[Source]:
    """The known source, if any, that is called after a part of this file's path."""
    by_name = {folded(qualifier(model)): model for model in models}
    names = map(folded, [last_setting(source) or "", *folder_names(source)])
    return [by_name[name] for name in names if name in by_name][:1]


def _with_options_of(source: Source, model: Source) -> Source:
    """A file with a known source's options; only those of layout where the format differs."""
    if suffix(source.path) == suffix(model.path):
        return dataclasses.replace(model, path=source.path, name=qualifier(model))
    layout = {
        key: model.options()[key] for key in ("long", "nested", "names", "header", "where", "keep_empty")
    }
    return Source(path=source.path, name=qualifier(model), **layout)


def _by_columns(source: Source, models: list[Source]) -> list[Source]:
    """The known sources that a file could stand for: votes in long form are told by their columns."""
    votes = [
        model for model in models if model.long is not None and _has_votes(_with_options_of(source, model))
    ]
    return votes or [model for model in models if model.long is None]


def _has_votes(source: Source) -> bool:
    head = _first_piece(source)
    return head is not None and set(map(folded, head.names)) >= set(map(folded, (source.long or {}).values()))


def _first_piece(source: Source) -> Table | None:
    with warnings.catch_warnings(action="ignore"):
        try:
            return next(pieces([dataclasses.replace(source, where=None)], None, None))
        except MesError:
            return None  # reading the file in earnest will say what is wrong
