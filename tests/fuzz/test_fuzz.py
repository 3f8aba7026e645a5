"""Whatever our own parsers are given, the outcome is the right answer or a clear error.

DFESTIMATE_EXAMPLES sets the cases for each test, and DFESTIMATE_FIRST_SEED the first one's seed.
So `DFESTIMATE_EXAMPLES=10000 scripts/test tests/fuzz` is a long run, and with 1 and the seed of a
failure it repeats that failure.
"""

import pytest
from fuzz import expressions, parquet, state
from fuzz.campaign import EXAMPLES, campaign

from dfestimate.connectors.files.parquet.pages.headers import parse_header
from dfestimate.connectors.files.parquet.pages.thrift import MalformedError

pytestmark = [pytest.mark.timeout(0)] if EXAMPLES else []


@pytest.mark.parametrize(
    ("cases", "quick", "outcomes"),
    [
        pytest.param(parquet.thrift_cases, 1000, {"header", "index", "malformed"}, id="thrift"),
        pytest.param(parquet.page_cases, 180, {"answer", "error"}, id="pages"),
        pytest.param(expressions.cases, 600, {"answer", "error"}, id="expressions"),
        pytest.param(state.cases, 200, {"hit", "miss"}, id="state"),
    ],
)
def test_bad_input_gives_the_answer_or_an_error(cases, quick, outcomes, tmp_path):
    found = set(campaign(cases, quick, tmp_path))
    # A few cases need not show each outcome.
    assert found <= outcomes if 0 < EXAMPLES < quick else found == outcomes


def test_endless_structs_lists_and_numbers_are_malformed():
    for endless in b"\x1c" * 10**5, b"\x19\xfc" + b"\xff" * 9 + b"\x01", b"\x15" + b"\xff" * 10**5:
        with pytest.raises(MalformedError):
            parse_header(endless)
