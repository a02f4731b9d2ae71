"""Interpreter settings for flagtag's own processes. A program that imports flagtag keeps its own."""

import atexit
import gc
import sys


def tune_interpreter() -> None:
    # A period makes tens of thousands of objects and no cycles. By default the collector would run every 700.
    gc.set_threshold(100_000, 10, 10)
    # Leaving would otherwise search every loaded module for cycles.
    atexit.register(gc.freeze)
    # A read gives up the interpreter at each wait, and by default a calculation then holds it for 5 ms.
    sys.setswitchinterval(0.0005)
