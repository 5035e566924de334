"""Opening a recorder file of any kind. Its first bytes, not its name, say which."""

import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from pipeline.errors import DataError
from pipeline.signals.readers import tdms
from pipeline.signals.readers.arrays import hdf5, matlab, netcdf
from pipeline.signals.readers.text import catman, delimited, lvm, workbook
from pipeline.signals.readers.text.table import head_of, open_text
from pipeline.signals.readers.timebase import set_clocks
from pipeline.signals.recording import Contents, Recording, reporting_damage

# MATLAB 7.3 puts a text header of this length before its HDF5.
MATLAB_HEADER = 512


@contextmanager
def open_record(path: Path, rate: float | None = None, time: str | None = None) -> Iterator[Recording]:
    """The record, readable while the block lasts. Messages do not name the file: the caller does."""
    with ExitStack() as stack:
        with warnings.catch_warnings(action="ignore"):
            contents = _read(path, stack)
        yield set_clocks(contents, rate, time)


def _read(path: Path, stack: ExitStack) -> Contents:
    with path.open("rb") as stream:
        start = stream.read(MATLAB_HEADER + 8)
    if not start:
        raise DataError("it is empty. Check that the recorder saved the run.")
    if start.startswith(b"TDSh"):
        raise DataError("it is the index of a TDMS file, and holds no samples. Name the .tdms file itself.")
    with reporting_damage():
        if start.startswith(tdms.SIGNATURE):
            return tdms.read_tdms(path, stack)
        if hdf5.SIGNATURE in (start[:8], start[MATLAB_HEADER:]):
            return hdf5.read_hdf5(path, stack, from_matlab=start.startswith(b"MATLAB"))
        if start.startswith(netcdf.SIGNATURES):
            return netcdf.read_netcdf(path)
        if start.startswith(matlab.SIGNATURE):
            return matlab.read_matlab(path, stack, version_4=False)
        # MATLAB 4 files have no signature.
        if path.suffix.lower() == ".mat" and b"\0" in start[:4]:
            return matlab.read_matlab(path, stack, version_4=True)
        sheet = workbook.workbook_as_text(path, stack) if start.startswith(workbook.SIGNATURES) else None
    doubts: list[str] = []
    text = sheet or stack.enter_context(open_text(path, doubts))
    head = head_of(text)
    title = head[0] if head else ""
    if title.startswith(catman.SIGNATURE):
        contents = catman.read_catman(text, head, stack)
    elif title.startswith(lvm.SIGNATURE):
        contents = lvm.read_lvm(text, head, stack)
    else:
        contents = delimited.read_delimited(text, head, stack)
    contents.format = "workbook" if sheet else contents.format
    contents.warnings[:0] = doubts
    return contents
