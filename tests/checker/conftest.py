import json

import pytest

from lyapcvx._checker import verify


@pytest.fixture
def check(tmp_path):
    """Write a proof to a file and verify it."""

    def run(document, **options):
        path = tmp_path / "proof.json"
        path.write_text(json.dumps(document))
        return verify(path, **options)

    return run
