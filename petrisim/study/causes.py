"""What a model can say of its own failures, where that is more than its net shows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

from petrisim.study.settings import Settings


@dataclass(frozen=True)
class Cause:
    """Something that goes wrong, and the settings under which it never does."""

    name: str
    settings: Settings
    failures: Sequence[str] = ()
    """What it consists of, for the reader. By default, the keys of the settings."""


@dataclass(frozen=True)
class Causes:
    components: Sequence[Cause]
    others: Sequence[Cause] = ()
    """Causes that belong to no one component."""
    remainder: str = ""
    """What to call the part of a measure that is left without any of them. Then all parts get shares."""
    sound: Settings = field(default_factory=dict)
    """With `remainder`: the settings under which nothing goes wrong."""
    cost: str = ""
    """The measure of money, if there is one."""
    price: tuple[str, float] | None = None
    """A measure that the cost includes, and what a unit of it costs."""
