"""Guards against samples of no known class."""

from mes.foreign.base import Guard, Lesson, Seen
from mes.foreign.detectors import Global, Local
from mes.rule import Registry

GUARDS: Registry[Guard] = Registry("foreign", Guard, {"local": Local, "global": Global})

__all__ = ["GUARDS", "Guard", "Lesson", "Seen"]
