"""flagtag's tests. Helpers are the modules whose names do not begin with `test_`."""

import pytest

pytest.register_assert_rewrite("tests.api_client", "tests.in_process", "tests.reference")
