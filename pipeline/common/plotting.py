"""The style that every plot shares. Figures are made without pyplot, so no window ever opens.

Draw and save inside `style()`, as a `with` block or a decorator; it leaves a notebook's own
matplotlib settings as they were. Importing this module loads neither NumPy nor matplotlib.
"""

from __future__ import annotations

import io
import logging
import unicodedata
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pipeline.common.files import replacing
from schemas.results import RUN_COLUMNS

if TYPE_CHECKING:
    import numpy as np
    from matplotlib.figure import Figure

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
    "quad_vortex": "#7A5195",
    "foam": "#8C6D31",
    "wetted": SKY,
    "ventilated": VERMILION,
    "inception": PURPLE,
    "closure": BLACK,
}
FORMATS = ("svg", "pdf")
DPI = 150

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
    "flap_angle": ("Flap angle", r"\delta"),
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
    "sigma_choked": ("Choking cavitation number", r"\sigma_{\mathrm{choked}}"),
    "strouhal": ("Strouhal number", "St"),
    "Re": ("Reynolds number", "Re"),
    "P_a": ("Partial pressure of air", "P_a"),
    "W_ApV": ("", "W/(A_p V)"),
}
_GREEK = {r"\alpha": "α", r"\delta": "δ", r"\gamma": "γ", r"\sigma": "σ"}
_UNITS = {"deg": "°", "m^2": "m²", "m^3/s": "m³/s", "kg/m^3": "kg/m³"}

_STYLE: dict[Any, Any] = {
    "font.family": "DejaVu Sans",
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.labelsize": 10,
    "axes.linewidth": 0.7,
    "axes.prop_cycle": f"cycler(color={list(PALETTE)})",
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
    import matplotlib as mpl

    with mpl.rc_context(), warnings.catch_warnings():
        # A letter that the font lacks is drawn as a box, which needs no warning besides.
        warnings.filterwarnings("ignore", message=r".*(Glyph .* missing|does not support .* natively)")
        # Older matplotlib uses names that newer pyparsing warns of, which no user can mend.
        warnings.filterwarnings("ignore", message=r".*deprecated", module=r"(matplotlib|pyparsing)")
        mpl.rcdefaults()
        mpl.rcParams.update(_STYLE)
        yield


def new_figure(width: float = 6.4, height: float = 4.4, *, layout: Any = None) -> Figure:
    """An empty figure, sized in inches. `layout="constrained"` is handy, but draws everything twice."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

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
        with replacing(target) as partial:
            partial.write_bytes(file_bytes(figure, target.suffix[1:].lower()))
    return paths


def file_bytes(figure: Figure, kind: str) -> bytes:
    """The figure as a file of that kind: png, svg or pdf."""
    if kind == "png":
        return png_bytes(*with_palette(pixels_of(figure), 256))
    file = io.BytesIO()
    figure.savefig(file, format=kind, dpi=2 * DPI, metadata=_UNDATED.get(kind))
    return file.getvalue()


def pixels_of(figure: Figure) -> np.ndarray:
    """Rows of RGBA pixels, good until the figure is drawn again."""
    import numpy as np

    canvas: Any = figure.canvas
    canvas.draw()
    return np.asarray(canvas.buffer_rgba())


def png_bytes(indices: np.ndarray, palette: list[int], texts: Mapping[str, str] | None = None) -> bytes:
    """`texts` are kept in the file, compressed, under their names."""
    from PIL import Image, PngImagePlugin

    file, info, image = io.BytesIO(), PngImagePlugin.PngInfo(), Image.fromarray(indices)
    for name, text in (texts or {}).items():
        info.add_text(name, text, zip=True)
    image.putpalette(palette)
    image.save(file, format="png", compress_level=3, dpi=(DPI, DPI), pnginfo=info)
    return file.getvalue()


def with_palette(pixels: np.ndarray, count: int) -> tuple[np.ndarray, list[int]]:
    """Each pixel's place in a palette of `count` colours, and their red, green and blue in turn.

    The eye sees no change, and the file is half the size and quicker to write. The commonest colours stay
    exact: Pillow's quantizer alone would lose faint bands.
    """
    import numpy as np
    from PIL import Image

    packed = pixels.view(np.uint32).ravel()
    # Stretches of one colour are a twentieth as many as the pixels.
    starts = np.append(0, np.flatnonzero(packed[1:] != packed[:-1]) + 1)
    lengths = np.diff(starts, append=len(packed))
    distinct, which = np.unique(packed[starts], return_inverse=True)
    colours = distinct.view(np.uint8).reshape(-1, 4)[:, :3]
    common = np.argsort(-np.bincount(which, lengths), kind="stable")[: count // 4]
    rest = Image.fromarray(colours[None]).quantize(count - len(common), Image.Quantize.FASTOCTREE)
    places = np.asarray(rest)[0] + np.uint8(len(common))
    places[common] = np.arange(len(common))
    palette = [*colours[common].ravel().tolist(), *(rest.getpalette() or []), *[0] * 3 * count][: 3 * count]
    return np.repeat(places[which], lengths).reshape(pixels.shape[:2]), palette
