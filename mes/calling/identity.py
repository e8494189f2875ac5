"""What defines a function, so that the cache misses once its prompt or its model has changed.

That is its code, the text and numbers that it is bound to, and the same for the user's own functions that it
names. Comments and layout do not count, nor do counters, logs and secrets.
"""

import ast
import dis
import functools
import inspect
import re
import sysconfig
import textwrap
from collections.abc import Iterator
from contextlib import suppress
from types import CodeType, FunctionType
from typing import Any

from mes.utils.rule import path_of

_SECRET = re.compile(r"(?i)(^|_)(api_?key|key|token|secret|password)$")
_LIBRARIES = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))
_NO_SOURCE = (OSError, TypeError, SyntaxError)


def identity_of(function: Any, seen: frozenset[Any] = frozenset()) -> list[Any]:
    """Plain values that are the same in any process."""
    if isinstance(function, functools.partial):
        arguments = {str(place): value for place, value in enumerate(function.args)} | function.keywords
        return [identity_of(function.func, seen), _settings(arguments, seen)]
    if isinstance(function, FunctionType):
        return _of_function(function, seen)
    if hasattr(function, "__wrapped__"):
        return identity_of(function.__wrapped__, seen)
    return _of_object(getattr(function, "__self__", function), path_of(function), seen)


def _of_function(function: FunctionType, seen: frozenset[Any]) -> list[Any]:
    if function in seen:
        return []
    seen, code = seen | {function}, function.__code__
    fixed = {name: value for name, value in _bound(function).items() if name not in _assigned(code)}
    if code.co_filename.startswith(_LIBRARIES):
        # An upgrade changes a library's code. What it wraps may still be the user's.
        wrapped = getattr(function, "__wrapped__", None)
        return [path_of(function), identity_of(wrapped, seen) if wrapped else _settings(fixed, seen)]
    names = {name for inner in _nested(code) for name in inner.co_names}
    shared = _named(function.__globals__, names - _assigned(code))
    statements = _assignments(inspect.getmodule(function), names)
    if statements:  # these hold the module's numbers as they were written, before any counting
        shared = {name: value for name, value in shared.items() if not isinstance(value, int | float)}
    return [path_of(function), _code(function), statements, _settings(shared | fixed, seen)]


def _of_object(owner: Any, name: str, seen: frozenset[Any]) -> list[Any]:
    """An object that is called, or whose method is."""
    kinds = owner.__mro__ if isinstance(owner, type) else type(owner).__mro__
    members = {key: value for kind in kinds[-2::-1] for key, value in vars(kind).items()}
    methods = {key: value for key, value in members.items() if _is_users(value)}
    later = (method for key, method in methods.items() if not key.endswith("init__"))
    changing = {key for method in later for key in _assigned(method.__code__)}
    attributes = members | dict(getattr(owner, "__dict__", {}))
    kept = {key: value for key, value in attributes.items() if key not in changing and key[:2] != "__"}
    return [name, _settings(kept | methods, seen)]


def _bound(function: FunctionType) -> dict[str, Any]:
    """The values of its closure, and its default arguments."""
    parameters = inspect.signature(function, follow_wrapped=False).parameters
    cells = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
    values = {name: parameter.default for name, parameter in parameters.items()}
    for name, cell in cells:
        with suppress(ValueError):  # the variable has no value yet
            values[name] = cell.cell_contents
    return values


def _named(namespace: dict[str, Any], names: set[str]) -> dict[str, Any]:
    """What these names stand for in a module, and in the user's modules that it names."""
    found = {name: namespace[name] for name in names if name in namespace}
    for title, module in list(found.items()):
        if inspect.ismodule(module) and _is_users_file(getattr(module, "__file__", None)):
            found |= {f"{title}_{name}": value for name, value in vars(module).items() if name in names}
    return found


def _settings(values: dict[str, Any], seen: frozenset[Any]) -> dict[str, Any]:
    """Those of some named values that can define an expert."""
    return {
        name: identity_of(value, seen) if _is_users(value) else value
        for name, value in values.items()
        if not _SECRET.search(name) and (_is_constant(value) or _is_users(value))
    }


def _is_constant(value: Any) -> bool:
    return all(map(_is_constant, value)) if type(value) is tuple else type(value) in (str, int, float)


def _is_users(value: Any) -> bool:
    """Whether this is a function of the user's own, with or without decorators."""
    inner = inspect.unwrap(value) if isinstance(value, FunctionType) else None
    return isinstance(inner, FunctionType) and _is_users_file(inner.__code__.co_filename)


def _is_users_file(path: str | None) -> bool:
    return path is not None and not path.startswith((*_LIBRARIES, "<frozen"))


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _assigned(code: CodeType) -> set[str]:
    """The globals, outer variables and attributes that this code changes."""
    steps = [step for inner in _nested(code) for step in dis.get_instructions(inner)]
    outer = {step.argval for step in steps if step.opname == "STORE_DEREF"} & set(code.co_freevars)
    return outer | {step.argval for step in steps if step.opname in ("STORE_GLOBAL", "STORE_ATTR")}


def _code(function: FunctionType) -> Any:
    """Its source; else its bytecode, which differs between versions of Python."""
    if function.__name__ != "<lambda>":  # of a lambda, only the whole line can be found
        with suppress(*_NO_SOURCE):
            return ast.unparse(ast.parse(textwrap.dedent(inspect.getsource(function.__code__))))
    return [
        [code.co_code.hex(), code.co_names, [value for value in code.co_consts if _is_constant(value)]]
        for code in _nested(function.__code__)
    ]


def _assignments(module: Any, names: set[str]) -> list[str]:
    """A module's statements that give these names their values, directly or through other names."""
    try:
        body = ast.parse(inspect.getsource(module)).body
    except _NO_SOURCE:
        return []
    wanted, statements = set(names), []
    for statement in reversed(body):
        if isinstance(statement, ast.Assign | ast.AnnAssign | ast.AugAssign):
            targets = statement.targets if isinstance(statement, ast.Assign) else [statement.target]
            given = {name for target in targets for name in _names_in(target) if not _SECRET.search(name)}
            if given & wanted:
                wanted |= _names_in(statement)
                statements.append(ast.unparse(statement))
    return statements


def _names_in(tree: ast.AST) -> set[str]:
    return {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}
