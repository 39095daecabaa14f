"""Set-up that later calls on the same graph can use again."""

from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

Owner = TypeVar("Owner")
Value = TypeVar("Value")


class Cache(Generic[Value]):
    """Values of one type. They are stored with the object that they describe, and go when that does."""

    def __init__(self, name: str) -> None:
        self._name = f"_cached_{name}"

    def of(self, owner: object) -> dict[Hashable, Value]:
        values: dict[Hashable, Value] = vars(owner).setdefault(self._name, {})
        return values

    def get(self, owner: object, make: Callable[[], Value], key: Hashable = None) -> Value:
        if key not in (values := self.of(owner)):
            values[key] = make()
        return values[key]


def cached(find: Callable[[Owner], Value]) -> Callable[[Owner], Value]:
    """Decorate a function of one object, so that its value is stored with that object."""
    cache = Cache[Value](find.__name__)
    return lambda owner: cache.get(owner, lambda: find(owner))
