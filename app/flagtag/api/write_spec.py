"""Prints the OpenAPI document: `python -m flagtag.api.write_spec`."""

import json

from flagtag.api.application import routes_only


def spec_text() -> str:
    return json.dumps(routes_only().openapi(), indent=1) + "\n"


if __name__ == "__main__":
    print(spec_text(), end="")
