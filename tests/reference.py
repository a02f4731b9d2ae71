"""The invented inputs in `cases` and `faults`, and their expected results. Each folder's README says where from."""

import json
from decimal import Decimal
from pathlib import Path

HALF_A_PRINTED_DIGIT = Decimal("0.000000501")


def own_file(relative):
    return Path(__file__).parent / relative


def reference_cases(name):
    documents = own_file(f"cases/{name}.jsonl").read_bytes().splitlines()
    expected = own_file(f"cases/{name}.expected.jsonl").read_bytes().splitlines()
    return [(line, json.loads(want, parse_float=Decimal)) for line, want in zip(documents, expected, strict=True)]


def assert_matches(result, expected):
    for field, wanted in expected.items():
        where = (expected["start"], field)
        if not isinstance(wanted, list):
            assert result[field] == wanted, where
            continue
        for row, wanted_row in zip(result[field], wanted, strict=True):
            for name, value in wanted_row.items():
                if name.endswith("_tag"):
                    assert abs(row[name] - value) <= HALF_A_PRINTED_DIGIT, (where, row)
                else:
                    assert row[name] == value, (where, name, row)
