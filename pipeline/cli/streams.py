"""Standard output and error: always UTF-8, and unharmed by a reader that leaves early, such as `head`."""

import errno
import io
import sys
from typing import Any


class _Redirected(io.FileIO):
    """Once the reader has gone, the command still finishes its work and gives its true exit code."""

    abandoned = False

    def write(self, data: Any) -> int:
        try:
            return len(data) if self.abandoned else super().write(data)
        except OSError as error:
            # Windows reports a closed pipe as an invalid argument.
            if error.errno not in (errno.EPIPE, errno.EINVAL):
                raise
            self.abandoned = True
            return len(data)


def prepare_streams() -> None:
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        if stream is None or stream is not getattr(sys, f"__{name}__"):
            continue
        if not stream.isatty():
            stream = io.TextIOWrapper(io.BufferedWriter(_Redirected(stream.fileno(), "w", closefd=False)))
            setattr(sys, name, stream)
        # Redirected output on Windows would otherwise use a code page that has no σ.
        stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    if isinstance(sys.stderr, io.TextIOWrapper):
        sys.stderr.reconfigure(line_buffering=True)


def has_reader() -> bool:
    raw = getattr(getattr(sys.stdout, "buffer", None), "raw", None)
    return not (isinstance(raw, _Redirected) and raw.abandoned)
