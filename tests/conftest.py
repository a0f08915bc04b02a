from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def shared_data():
    """The real data sets, whose licences keep them outside the repository."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the real data sets are not beside the checkout")
    return folder
