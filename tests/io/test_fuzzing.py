import pytest

from tests import fuzzing

CASES = 150


@pytest.mark.parametrize("name", fuzzing.PARSERS)
def test_a_spoiled_file_gives_a_result_or_our_own_error(name, tmp_path):
    read, refused, faults = fuzzing.fuzz(name, range(CASES), tmp_path)
    assert faults == []
    # Cases that are all read, or all refused, would hardly test anything.
    assert min(read, refused) >= 3
