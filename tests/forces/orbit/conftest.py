import pytest

import sunforce
from tests.support import keys


@pytest.fixture
def scenario(tmp_path):
    """Writes and loads a scenario; dictionaries become its tables."""

    def load(**values):
        values = {"epoch": "2010-07-01T00:00:00", "duration": 6000, "step": 100} | values
        path = tmp_path / "scenario.toml"
        path.write_text(keys(**{key: value for key, value in values.items() if value is not None}))
        return sunforce.load_scenario(path)

    return load
