"""flagtag: imbalance pricing and flagging for the Single Electricity Market."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.4.0"

if TYPE_CHECKING:
    from flagtag.frames.calling import ServiceError
    from flagtag.frames.client import Client
    from flagtag.frames.verbs import ReadingWarning, price, quantities, read, reconcile
    from flagtag.market.errors import InputError

__all__ = [
    "Client",
    "InputError",
    "ReadingWarning",
    "ServiceError",
    "__version__",
    "price",
    "quantities",
    "read",
    "reconcile",
]
_HOMES = {"Client": "frames.client", "ServiceError": "frames.calling", "InputError": "market.errors"}


def __getattr__(name: str) -> Any:
    """Load a public name when it is first used, so that importing the engine alone loads no database driver."""
    if name not in __all__:
        raise AttributeError(f"module 'flagtag' has no attribute {name!r}")
    return getattr(import_module(f"flagtag.{_HOMES.get(name, 'frames.verbs')}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
