"""The entry point. Loading takes a moment, and Ctrl-C in that moment should be as quiet as any other."""

import sys

from flagtag.runtime.tuning import tune_interpreter


def main() -> None:
    tune_interpreter()
    try:
        from flagtag.cli import main as command
    except KeyboardInterrupt:
        sys.exit(130)
    command.main()


if __name__ == "__main__":
    main()
