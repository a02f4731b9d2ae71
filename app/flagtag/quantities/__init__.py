"""From dispatch instructions to accepted bids and offers. docs/quantities.md numbers the rules.

`flagtag.quantities(...)` is also the notebook's function of that name, so this package can be called.
"""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any


class _Callable(ModuleType):
    def __call__(self, *inputs: Any, **options: Any) -> Any:
        """Period documents from dispatch documents, tables or DataFrames. See `flagtag.frames.verbs.quantities`."""
        return import_module("flagtag.frames.verbs").quantities(*inputs, **options)


sys.modules[__name__].__class__ = _Callable
