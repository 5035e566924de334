import pytest

from pipeline.errors import InvalidLog
from tests.ingest.logs import read


@pytest.fixture
def load(tmp_path):
    """Read text or bytes as a log. With `tank=True` the facility is set."""

    def load(content, name="log.csv", tank=False, **settings):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        if tank:
            settings["set"] = {"facility": "towing_tank", **settings.get("set", {})}
        return read(path, **settings)

    return load


@pytest.fixture
def refusal(load):
    def refusal(content, **settings):
        with pytest.raises(InvalidLog) as caught:
            load(content, **settings)
        return str(caught.value)

    return refusal
