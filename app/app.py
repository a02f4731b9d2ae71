"""The first release's import name. `app.engine` and the rest are the very same modules as `flagtag`'s."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType

from flagtag import __version__

__all__ = ["__version__"]

# This module hides a user's own `app` folder if that has no __init__.py, so their modules are still found through it.
__path__ = [str(folder) for entry in sys.path if (folder := Path(entry, "app").absolute()).is_dir()]


def _new_name(name: str) -> str:
    return "flagtag" + name.removeprefix("app")


class _Aliases(MetaPathFinder, Loader):
    def find_spec(self, fullname: str, path: object = None, target: ModuleType | None = None) -> ModuleSpec | None:
        if not fullname.startswith("app.") or PathFinder.find_spec(fullname.split(".")[1], __path__):
            return None
        return ModuleSpec(fullname, self) if find_spec(_new_name(fullname)) else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(_new_name(module.__name__))


if __name__ == "__main__":
    import_module("flagtag.__main__").main()
else:
    sys.meta_path.insert(0, _Aliases())
