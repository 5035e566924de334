"""One small series, for tests to write in each format and to read back."""

import numpy as np

from pipeline.signals import recording
from pipeline.signals.readers.formats import open_record

TIMES = np.arange(50) / 10
FORCE = np.round(np.linspace(-2.5, 9.75, 50), 2)


def contents(path, **options):
    with open_record(path, **options) as record:
        channels = {
            name: (c.unit, c.clock.times(0, len(c.samples)), recording.read(c.samples, 0, len(c.samples)))
            for name, c in record.channels.items()
        }
        return channels, " ".join(record.warnings)


def text_file(tmp_path, text, encoding="utf-8"):
    path = tmp_path / "record.txt"
    path.write_bytes(text.encode(encoding))
    return path


def rows(pattern, decimal="."):
    lines = [pattern.format(t=t, ms=1000 * t, f=f) for t, f in zip(TIMES, FORCE, strict=True)]
    return "".join(f"{line}\n" for line in lines).replace(".", decimal)


def assert_force(channel, unit="N"):
    assert channel[0] == unit
    np.testing.assert_allclose(channel[1], TIMES, atol=1e-9)
    np.testing.assert_array_equal(channel[2], FORCE)
