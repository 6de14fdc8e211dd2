from pathlib import Path

import pytest


@pytest.fixture
def fixtures():
    return Path(__file__).parent.parent / "fixtures" / "families"


@pytest.fixture
def write(tmp_path):
    """Write text or bytes to a new file, with no translation of line endings."""

    def write(content, name="family.csv"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write
