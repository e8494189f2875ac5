"""Guards against samples of no known class."""

from mes.foreign.auto import AutoGuard
from mes.foreign.base import Guard, Lesson, Seen
from mes.foreign.detectors import Global, Local
from mes.foreign.rejection_class import Hybrid, RejectionClass
from mes.foreign.thresholds import AMTL1, AMTL2, SingleThreshold
from mes.utils.rule import Registry

GUARDS: Registry[Guard] = Registry(
    "foreign",
    Guard,
    {
        "auto": AutoGuard,
        "local": Local,
        "global": Global,
        "rejection_class": RejectionClass,
        "threshold": SingleThreshold,
        "amtl1": AMTL1,
        "amtl2": AMTL2,
        "hybrid": Hybrid,
    },
)

__all__ = ["GUARDS", "Guard", "Lesson", "Seen"]
