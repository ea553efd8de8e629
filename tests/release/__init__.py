"""What each release promised. A numbered folder holds what `record.py` saw of that release.

A record is never edited or made again: a failure here is a break for somebody's program.
"""

import json
from pathlib import Path

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/names.json"))


def recorded(topic):
    """`(release folder, key, value)` for each entry on a topic, as parameters of a test."""
    import pytest

    return [
        pytest.param(release, key, value, id=f"{release.name}-{key}")
        for release in RELEASES
        for key, value in json.loads((release / f"{topic}.json").read_text("utf-8")).items()
    ]
