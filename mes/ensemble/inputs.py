"""The columns that an ensemble's experts and guard read, and those that have a role."""

from collections.abc import Iterator, Mapping

from mes.adapters import Expert
from mes.adapters.computed import Computed
from mes.adapters.recorded import LabelColumn, Recorded
from mes.adapters.view import View
from mes.ensemble.layout import Layout
from mes.inputs import InputColumn, Kind, Omission


def role_inputs(layout: Layout) -> Iterator[InputColumn]:
    """None of these is needed for a decision."""
    roles = layout.roles
    if roles.id:
        yield InputColumn(roles.id, "id", "label", "unknown")
    if roles.reviewer:
        yield InputColumn(roles.reviewer, "reviewer", "label", "unknown")
    if roles.group:
        yield InputColumn(roles.group, "group", "label", "unknown")
    if roles.weight:
        yield InputColumn(roles.weight, "weight", "number", "unknown")


def unnamed_inputs(layout: Layout) -> Iterator[InputColumn]:
    """A model that was fitted on a bare array takes all its columns, named by their positions."""
    for position in range(layout.width) if layout.columns is None else ():
        yield InputColumn(str(position), "feature", "number")


def expert_inputs(experts: Mapping[str, Expert], layout: Layout, in_cascade: bool) -> Iterator[InputColumn]:
    for name, expert in experts.items():
        if isinstance(expert, Computed):
            yield from view_inputs(expert.view_, layout, (name,))
        elif isinstance(expert, Recorded):
            omitted = _omission(expert, layout, in_cascade)
            has_label = isinstance(expert, LabelColumn) and expert.output in (None, "label")
            for place, column in enumerate(expert.reads()):
                yield InputColumn(
                    column, "answer", "label" if has_label and not place else "number", omitted, (name,)
                )
            if expert.live:  # a sample that brings the answer needs no features for it
                yield from view_inputs(expert.live_.view_, layout, (name,), omitted="unknown")


def _omission(expert: Recorded, layout: Layout, in_cascade: bool) -> Omission:
    if expert.live:
        return "not_bought" if in_cascade else "asked"
    if any(source.long is not None for source in layout.sources):
        return "no_answer" if isinstance(expert, LabelColumn) else "refused"
    return "not_bought" if in_cascade else "refused"


def view_inputs(
    view: View, layout: Layout, experts: tuple[str, ...] = (), omitted: Omission = "refused"
) -> Iterator[InputColumn]:
    for name in view.names or layout.columns or map(str, range(layout.width)):
        yield InputColumn(name, "feature", _kind(view, name), omitted, experts)


def _kind(view: View, name: str) -> Kind:
    if view.images:
        return "image"
    if view.types and name in view.types:
        return "number" if view.types[name]["kind"] == "number" else "text"
    return "text" if name in view.text else "number"
