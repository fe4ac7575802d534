import re
from pathlib import Path

import trajcodec as tc


def test_the_example_in_the_specification_is_a_valid_file():
    example = (Path(__file__).parents[3] / "spec/container.md").read_text().partition("## Example")[2]
    data = bytes.fromhex(" ".join(re.findall(r"^ *((?:[0-9A-F]{2} )+) ", example, re.MULTILINE)))
    assert tc.decompress(data).tolist() == [[1, 2, 3]]
