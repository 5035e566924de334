"""The style that every plot shares. Figures are made without pyplot, so no window ever opens.

Draw and save inside `style()`, as a `with` block or a decorator; it leaves a notebook's own
matplotlib settings as they were.
"""

import logging
import unicodedata
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from PIL import Image

from pipeline.common.files import replacing
from schemas.results import RUN_COLUMNS

# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY = "#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9"
BLACK, GREY = "#000000", "#808080"
PALETTE = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, BLACK)

FACILITY_MARKERS = {"towing_tank": "o", "free_jet": "^", "water_tunnel": "s"}
FACILITY_COLOURS = {"towing_tank": BLUE, "free_jet": ORANGE, "water_tunnel": GREEN}
REGIME_COLOURS = {
    "reentrant_jet": BLUE,
    "pulsating": ORANGE,
    "trailing_vortex": GREEN,
    "wetted": SKY,
    "ventilated": VERMILION,
    "inception": PURPLE,
    "closure": BLACK,
}
FORMATS = ("svg", "pdf")
DPI = 150
EXACT_COLOURS = 32

# For each column, its name in words and its symbol in TeX.
NOTATION = {
    "sigma": ("Cavitation number", r"\sigma"),
    "sigma_v": ("Vapour cavitation number", r"\sigma_v"),
    "sigma_min": ("Lowest cavitation number", r"\sigma_{\min}"),
    "alpha": ("Angle of attack", r"\alpha"),
    "f": ("Depth in chords", "f"),
    "aspect_ratio": ("Aspect ratio", "AR"),
    "speed": ("Speed", "V"),
    "chord": ("Chord", "c"),
    "span": ("Span", "b"),
    "area": ("Plan area", "A"),
    "submergence": ("Depth", "h"),
    "air_flow": ("Air flow", "W"),
    "air_volume_flow": ("Air volume flow", "Q"),
    "cavity_length": ("Cavity length", "l"),
    "cavity_thickness": ("Cavity thickness", "d"),
    "waves": ("Wave count", "n"),
    "arc_half_angle": ("Arc half angle", r"\gamma"),
    "C_a": ("Air concentration", "C_a"),
    "C_D": ("Drag coefficient", "C_D"),
    "C_D0": ("Drag coefficient at σ = 0,", "C_{D0}"),
    "C_L": ("Lift coefficient", "C_L"),
    "C_M": ("Moment coefficient", "C_M"),
    "C_N": ("Normal-force coefficient", "C_N"),
    "C_s": ("Side-force coefficient", "C_s"),
    "C_Q": ("Entrainment coefficient", "C_Q"),
    "F_h": ("Depth Froude number", "F_h"),
    "M": ("Cavity-length parameter", "M"),
    "K": ("", "K"),
    "K_prime": ("", r"K^\prime"),
    "Fr": ("Froude number", "Fr"),
    "Fr_sigma_min": ("", r"Fr\,\sigma_{\min}"),
    "Re": ("Reynolds number", "Re"),
    "P_a": ("Partial pressure of air", "P_a"),
    "W_ApV": ("", "W/(A_p V)"),
}
_GREEK = {r"\alpha": "α", r"\gamma": "γ", r"\sigma": "σ"}
_UNITS = {"deg": "°", "m^2": "m²", "m^3/s": "m³/s", "kg/m^3": "kg/m³"}

_STYLE: dict[Any, Any] = {
    "font.family": "DejaVu Sans",
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.labelsize": 10,
    "axes.linewidth": 0.7,
    "axes.prop_cycle": cycler(color=PALETTE),
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 6),
    # A fixed height spares matplotlib from measuring every tick label to place a title.
    "axes.titley": 1.0,
    "lines.linewidth": 1.4,
    "lines.markersize": 4.5,
    "lines.markeredgewidth": 0.8,
    "xtick.direction": "in",
    "ytick.direction": "in",
    "xtick.labelsize": 8.5,
    "ytick.labelsize": 8.5,
    "legend.fontsize": 8.5,
    "legend.frameon": False,
    "pdf.fonttype": 42,
    "svg.hashsalt": "ventcav",
    "agg.path.chunksize": 10_000,
}
# Mathtext reports a letter that the font lacks through logging, which would reach the user.
logging.getLogger("matplotlib.mathtext").setLevel(logging.ERROR)
_UNDATED: dict[str, dict[str, Any]] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}


@contextmanager
def style() -> Iterator[None]:
    with mpl.rc_context(), warnings.catch_warnings():
        # A letter that the font lacks is drawn as a box, which needs no warning besides.
        warnings.filterwarnings("ignore", message=r".*(Glyph .* missing|does not support .* natively)")
        mpl.rcdefaults()
        mpl.rcParams.update(_STYLE)
        yield


def new_figure(width: float = 6.4, height: float = 4.4, *, layout: Any = None) -> Figure:
    """An empty figure, sized in inches. `layout="constrained"` is handy, but draws everything twice."""
    figure = Figure(figsize=(width, height), dpi=DPI, layout=layout)
    FigureCanvasAgg(figure)
    return figure


def plain(text: object, limit: int = 60) -> str:
    """A user's text, made safe for a label: on one line, of bounded length, and never read as TeX."""
    shown = "".join(" " if unicodedata.category(letter)[0] == "C" else letter for letter in str(text))
    if len(shown) > limit:
        shown = shown[: limit - 1] + "…"
    # Legends pass over a label that starts with an underscore.
    return (" " if shown.startswith("_") else "") + shown.replace("$", r"\$")


def words(choice: str) -> str:
    """A facility, regime or shape as prose: `reentrant_jet` is "re-entrant jet"."""
    return choice.replace("reentrant", "re-entrant").replace("_", " ")


def symbol(column: str, *, italic: bool = False) -> str:
    """The column's symbol for a legend or title, or its name where it has none."""
    tex = NOTATION.get(column, ("", ""))[1]
    if tex and not italic and (tex in _GREEK or tex.isalpha()):
        # Mathtext is slow.
        return _GREEK.get(tex, tex)
    if tex:
        return f"${tex}$"
    return words(column) if column in RUN_COLUMNS else plain(column, 40)


def unit_of(column: str) -> str:
    """The stored unit as it is printed; empty for a pure number or a user's own column."""
    unit = RUN_COLUMNS[column].unit if column in RUN_COLUMNS else ""
    return _UNITS.get(unit, unit)


def with_unit(value: str, column: str) -> str:
    unit = unit_of(column)
    return f"{value}{unit}" if unit in ("", "°") else f"{value} {unit}"


def axis_label(column: str, unit: str | None = None) -> str:
    """Name, symbol and unit of a column; the unit is the stored one unless given."""
    known = RUN_COLUMNS.get(column)
    name, tex = NOTATION.get(column, (words(column).capitalize() if known else plain(column, 40), ""))
    unit = unit_of(column) if unit is None else _UNITS.get(unit, unit)
    parts = (name, tex and f"${tex}$", unit and f"[{plain(unit)}]")
    return " ".join(part for part in parts if part)


def mark_simulated(figure: Figure, text: str = "SIMULATED DATA") -> None:
    """Stamp the top right corner; the layout should leave a quarter of an inch free there."""
    width, height = figure.get_size_inches()
    corner = (1 - 0.08 / width, 1 - 0.06 / height)
    figure.text(*corner, text, ha="right", va="top", color=VERMILION, weight="bold")


def save(figure: Figure, path: Path, formats: Sequence[str] = ()) -> list[Path]:
    """Write `path` in the format of its suffix, and a copy beside it in each of `formats`."""
    paths = list(dict.fromkeys([path, *(path.with_suffix(f".{kind}") for kind in formats)]))
    for target in paths:
        kind = target.suffix[1:].lower()
        with replacing(target) as partial:
            if kind == "png":
                _write_png(figure, partial)
            else:
                figure.savefig(partial, format=kind, dpi=2 * DPI, metadata=_UNDATED.get(kind))
    return paths


def _write_png(figure: Figure, path: Path) -> None:
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    image = _with_palette(np.asarray(canvas.buffer_rgba()))
    image.save(path, format="png", compress_level=3, dpi=(figure.dpi, figure.dpi))


def _with_palette(pixels: np.ndarray) -> Image.Image:
    """The image in 256 colours: the eye sees no change, and the file is less than half the size.

    White and the commonest colours stay exact. Pillow's own quick method would lose faint bands.
    """
    packed = pixels.view(np.uint32)[..., 0]
    inked = packed != 0xFFFFFFFF
    if not inked.any():
        return Image.fromarray(pixels)
    distinct, which, counts = np.unique(packed[inked], return_inverse=True, return_counts=True)
    colours = distinct.view(np.uint8).reshape(-1, 4)[:, :3]
    common = np.argsort(-counts, kind="stable")[:EXACT_COLOURS]
    rest = Image.fromarray(colours[None]).quantize(255 - EXACT_COLOURS, Image.Quantize.MAXCOVERAGE)
    places = np.asarray(rest)[0] + np.uint8(1 + len(common))
    places[common] = 1 + np.arange(len(common))
    indices = np.zeros(packed.shape, dtype=np.uint8)
    indices[inked] = places[which]
    image = Image.fromarray(indices)
    image.putpalette([255, 255, 255, *colours[common].ravel().tolist(), *(rest.getpalette() or [])][:768])
    return image
