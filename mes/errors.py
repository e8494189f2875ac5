"""What goes wrong, and the wording that messages share."""

import difflib
import inspect
import warnings
from collections.abc import Iterable
from pathlib import Path


class MesError(ValueError):
    """The error for bad input of any kind. Its message names the place and the remedy.

    It is a `ValueError`.

    Examples
    --------
    >>> import mes
    >>> try:
    ...     mes.Engine(combiner="atuo")
    ... except mes.MesError as error:
    ...     print(error)
    combiner.rule: there is no rule 'atuo'. Did you mean 'auto'?
    """


class OptionError(MesError):
    """A bad setting. `key` is the path to it, from which a spec finds the line."""

    def __init__(self, message: str, *key: str | int) -> None:
        super().__init__(message, *key)
        self.message, self.key = message, key

    def __str__(self) -> str:
        return ".".join(map(str, self.key)) + ": " * bool(self.key) + self.message


class MesWarning(UserWarning):
    """The warning of something that does not stop the work, but changes how to read its result.

    Examples
    --------
    To stop at such a warning, as a test or a nightly job might:

    >>> import warnings
    >>> import mes
    >>> with warnings.catch_warnings(action="error", category=mes.MesWarning):
    ...     engine = mes.Engine().fit([["cat", "cat"], ["dog", "dog"]] * 50, ["cat", "dog"] * 50)
    """


def warn(message: str) -> None:
    """Warn at the user's line that called into mes, however deep the cause lies."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == "mes":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, MesWarning, stacklevel=level)


def listing(items: Iterable[object], most: int = 8) -> str:
    """Quote the first few items.

    >>> listing("abc", most=2)
    "'a', 'b' and 1 more"
    """
    names = [repr(str(item)) for item in items]
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + rest


def counted(count: int, noun: str) -> str:
    """A number with its noun.

    >>> counted(1, "expert"), counted(1200, "class")
    ('1 expert', '1,200 classes')
    """
    plural = f"{noun}es" if noun.endswith("s") else f"{noun}s"
    return f"{count:,} {noun if count == 1 else plural}"


def suggestion(word: object, valid: Iterable[object]) -> str:
    """The remedy for an unknown name: the nearest valid one, or else the choices."""
    choices = {str(choice).lower(): str(choice) for choice in valid}
    near = difflib.get_close_matches(str(word).lower(), choices, n=1)
    return f"Did you mean {choices[near[0]]!r}?" if near else f"Choose from {listing(choices.values(), 20)}."


def missing_extra(extra: str, purpose: str) -> MesError:
    """The error for an optional dependency that is not installed."""
    checkout = Path(__file__).resolve().parent.parent
    where = checkout if (checkout / "pyproject.toml").exists() else "PATH_OF_YOUR_MES_CLONE"
    return MesError(f'{purpose} needs the {extra!r} extra. Install it with: pip install "{where}[{extra}]"')
