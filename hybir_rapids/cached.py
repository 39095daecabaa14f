"""A cached property with no lock.

Python 3.11's has one lock for all the objects of a class. A job that waits inside it would hold up every
other job, and a child that is forked meanwhile would hang.
"""

import functools
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from functools import cached_property as cached_property
else:

    class cached_property(functools.cached_property):
        def __get__(self, instance: Any, owner: type | None = None) -> Any:
            if instance is None:
                return self
            return vars(instance).setdefault(self.attrname, self.func(instance))
