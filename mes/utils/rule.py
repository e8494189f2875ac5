"""The base of every rule. Options are declared once; validation, schema, saving and docs read them."""

import copy
import dataclasses
import functools
import inspect
import numbers
import operator
import pkgutil
import re
import reprlib
import textwrap
import types
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import (
    Any,
    Generic,
    Literal,
    TypedDict,
    TypeVar,
    Union,
    Unpack,
    dataclass_transform,
    get_args,
    get_origin,
)
from typing import get_type_hints as type_hints

import numpy as np

from mes.errors import MesError, OptionError, listing, suggestion

_BOUNDS = {"ge": "at least", "gt": "above", "le": "at most", "lt": "below"}
_WORDS = {float: "a number", int: "a whole number", bool: "true or false", str: "text", list: "a list"}
_SECTION = re.compile(r"\n\n(?=[A-Z][A-Za-z ]+\n---)|\Z")
"""Where the first section of a NumPy-style docstring starts, or else its end."""


class Bounds(TypedDict, total=False):
    ge: float
    gt: float
    le: float
    lt: float


def option(*, doc: str, default: Any = dataclasses.MISSING, **bounds: Unpack[Bounds]) -> Any:
    """Declare an option of a rule of your own, as an annotated attribute of its class.

    The option becomes a keyword of the constructor and a key in specs. Its value is checked against the
    annotation and the bounds, and is saved with the model. `help` lists it below the class's docstring.

    Parameters
    ----------
    doc : str
        What the option means, in a sentence.
    default : object, optional
        Its value where none is given. Without a default the option is required.
    **bounds : float
        Limits of a number: `ge` (at least), `gt` (above), `le` (at most) and `lt` (below).

    Returns
    -------
    dataclasses.Field
        The declaration, to assign to the attribute.

    Examples
    --------
    >>> import mes
    >>> class Nothing(mes.Rejector):
    ...     share: float = mes.option(default=0.1, ge=0, le=1, doc="An option to show the checks.")
    ...
    ...     def accept(self, belief):
    ...         return belief.evidence
    >>> Nothing().options()
    {'share': 0.1}
    >>> try:
    ...     Nothing(share=2)
    ... except mes.MesError as error:
    ...     print(error)
    share: must be at most 1, not 2.
    """
    for bound in bounds:
        if bound not in _BOUNDS:
            raise MesError(f"option takes no {bound!r}. Its bounds are {listing(_BOUNDS)}.")
    return dataclasses.field(default=default, metadata={"doc": doc, "bounds": bounds})


@dataclass_transform(kw_only_default=True, field_specifiers=(option,))
class Rule:
    """Annotated class attributes are keyword-only options. What `fit` learns is named with a final `_`."""

    def __init_subclass__(cls) -> None:
        own_words = cls.__doc__  # in place of none, the dataclass puts its signature
        dataclasses.dataclass(cls, kw_only=True, eq=False)
        cls.__doc__ = _with_parameters(own_words, cls) if own_words else cls.__doc__

    def __post_init__(self) -> None:
        for name, (field, hint) in declared(type(self)).items():
            value = getattr(self, name)
            if not _conforms(value, hint):
                raise OptionError(f"must be {describe(hint)}, not {reprlib.repr(value)}.", name)
            for bound, limit in field.metadata.get("bounds", {}).items():
                if isinstance(value, numbers.Real) and not getattr(operator, bound)(value, limit):
                    raise OptionError(f"must be {_BOUNDS[bound]} {limit}, not {value}.", name)

    def options(self) -> dict[str, Any]:
        """Give the options by name.

        Returns
        -------
        dict
            Each option's value, defaults included.
        """
        return {name: getattr(self, name) for name in declared(type(self))}

    def summary(self) -> str:
        """Say what fitting found, for the model's `summary`.

        Returns
        -------
        str
            Words for the user. By default it is empty, as there is nothing to tell.
        """
        return ""


def _with_parameters(docstring: str, rule: Any) -> str:
    """The docstring with the rule's options as its Parameters, unless it lists them itself."""
    entries = [_parameter(field) for field in dataclasses.fields(rule) if field.init]
    text = inspect.cleandoc(docstring)
    if not entries or "\nParameters\n---" in text:
        return docstring
    summary, *sections = _SECTION.split(text, maxsplit=1)
    return "\n\n".join([summary, "\n".join(["Parameters", "----------", *entries]), *sections]).rstrip()


def _parameter(field: dataclasses.Field[Any]) -> str:
    """An option's entry in a NumPy-style docstring."""
    kind = field.type if isinstance(field.type, str) else describe(field.type)
    bounds = [f"{_BOUNDS[bound]} {limit}" for bound, limit in field.metadata.get("bounds", {}).items()]
    if field.default is dataclasses.MISSING:
        default = []
    else:
        default = ["optional" if field.default is None else f"default={field.default!r}"]
    heading = f"{field.name} : {', '.join([kind, *bounds, *default])}"
    return "\n    ".join([heading, *textwrap.wrap(field.metadata.get("doc", ""), 100)])


def _read_options(rule: type) -> dict[str, tuple[dataclasses.Field[Any], Any]]:
    hints = type_hints(rule)
    fields = dataclasses.fields(rule) if dataclasses.is_dataclass(rule) else ()
    return {field.name: (field, hints[field.name]) for field in fields if field.init}


declared: Callable[[type], dict[str, tuple[dataclasses.Field[Any], Any]]] = functools.cache(_read_options)
"""Each option's field and type, for a class of rule."""


def stated_options(rule: Rule) -> dict[str, Any]:
    """The options that are not at their defaults."""
    defaults = {name: field.default for name, (field, _) in declared(type(rule)).items()}
    return {
        name: value
        for name, value in rule.options().items()
        if type(value) is not type(defaults[name]) or value != defaults[name]
    }


def _conforms(value: Any, hint: Any) -> bool:
    origin, args = get_origin(hint), get_args(hint)
    if origin in (Union, types.UnionType):
        return any(_conforms(value, arg) for arg in args)
    if origin is Literal:
        return isinstance(value, str) and value in args
    if origin is list:
        is_list = isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)
        return is_list and all(_conforms(item, args[0]) for item in value)
    if origin is dict:
        return isinstance(value, Mapping) and all(_conforms(item, args[1]) for item in value.values())
    if hint is int:
        return isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if hint is float:
        is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
        return is_number and bool(abs(value) < 1e300)
    return hint is Any or isinstance(value, origin or hint)


def describe(hint: Any) -> str:
    """A type, in words."""
    origin, args = get_origin(hint), get_args(hint)
    if origin in (Union, types.UnionType):
        return " or ".join(dict.fromkeys(describe(arg) for arg in args if arg is not type(None)))
    if origin is Literal:
        return " or ".join(args)
    if origin is dict:
        return "a mapping"
    return _WORDS.get(origin or hint, "a Python object")


def resolve(path: str) -> Any:
    """The object that `package.name` or `module:name` stands for."""
    try:
        return pkgutil.resolve_name(path)
    except MesError:
        raise
    except Exception as error:
        raise OptionError(
            f"cannot import {path!r} ({type(error).__name__}: {error}). Check the spelling, and that its "
            "module is installed or lies beside the spec."
        ) from error


def path_of(thing: Any) -> str:
    """The name under which `resolve` finds a function or a class; for an instance, that of its class."""
    if isinstance(thing, str):
        return thing
    named = thing if hasattr(thing, "__qualname__") else type(thing)
    owner = getattr(named, "__objclass__", named)  # a built-in method, such as str.lower, has no module
    return f"{owner.__module__}:{named.__qualname__}"


R = TypeVar("R", bound=Rule)


def construct(rule: type[R], options: Any, name: str) -> R:
    """A rule from a mapping of its options; `name` is what messages call it."""
    known = declared(rule)
    if not isinstance(options, Mapping):
        raise OptionError(f"{name} must be a mapping, with keys among {listing(known, 20)}.")
    for key in options:
        if key not in known:
            remedy = suggestion(key, known) if known else "It takes none."
            raise OptionError(f"{name} has no key {key!r}. {remedy}", key)
    for key, (field, _) in known.items():
        if field.default is field.default_factory is dataclasses.MISSING and key not in options:
            raise OptionError(f"{name} needs the key {key!r}. {field.metadata.get('doc', '')}".strip())
    return rule(**options)


@contextmanager
def under(*key: str | int) -> Iterator[None]:
    """Place an OptionError that the block raises below `key`."""
    try:
        yield
    except OptionError as error:
        raise OptionError(error.message, *key, *error.key) from error.__cause__


@dataclasses.dataclass(frozen=True)
class Registry(Generic[R]):
    """The rules that one spec key accepts, by name."""

    key: str
    base: type
    rules: dict[str, type[R]]

    def build(self, value: Any) -> R:
        """A fresh rule from a name, a dotted path, a `{rule: name, option: value}` mapping or a rule."""
        if isinstance(value, self.base):
            fresh: Any = copy.deepcopy(value)
            return fresh
        options = dict(value) if isinstance(value, Mapping) else {"rule": value}
        name = options.pop("rule", None)
        with under(self.key):
            if not isinstance(name, str):
                raise OptionError(f"write a rule's name, or {{rule: NAME}}. {suggestion('', self.rules)}")
            return construct(self.find(name), options, name)

    def find(self, name: str) -> type[R]:
        if name in self.rules:
            return self.rules[name]
        if "." not in name and ":" not in name:
            raise OptionError(f"there is no rule {name!r}. {suggestion(name, self.rules)}", "rule")
        rule: type[R] = resolve(name)
        if not (isinstance(rule, type) and issubclass(rule, self.base)):
            raise OptionError(f"{name} must be a subclass of mes.{self.base.__name__}.", "rule")
        return rule

    def name_of(self, rule: Rule) -> str:
        """The registered name, or the dotted path of a user's own rule."""
        kind = type(rule)
        names = (name for name, registered in self.rules.items() if registered is kind)
        # A rule that stands in for a registered one goes by that one's name.
        return next(names, vars(kind).get("spec_name") or path_of(kind))
