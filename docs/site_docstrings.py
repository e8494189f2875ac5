"""A Griffe extension: a rule's Parameters are added to its docstring at import, so the source lacks them."""

import inspect
import pkgutil

import griffe


class DeclaredOptions(griffe.Extension):
    def on_class_members(self, *, cls, **_):
        values = (
            str(member.value) for member in cls.members.values() if isinstance(member, griffe.Attribute)
        )
        if not (cls.docstring and any(value.startswith("option(") for value in values)):
            return
        rule = pkgutil.resolve_name(cls.path)
        cls.docstring.value = inspect.getdoc(rule)
        cls.set_member("__init__", griffe.Function("__init__", parameters=griffe.Parameters(*keywords(rule))))


def keywords(rule):
    for name, parameter in inspect.signature(rule).parameters.items():
        default = None if parameter.default is parameter.empty else repr(parameter.default)
        yield griffe.Parameter(name, kind=griffe.ParameterKind.keyword_only, default=default)
