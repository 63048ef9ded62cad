"""The few shapes that a plot is made of, as SVG. Lengths are in points, from the top left."""

from collections.abc import Iterable
from html import escape
from unicodedata import east_asian_width

import numpy as np

from emcbench.core.trace import Array
from emcbench.reports.document import legible

FEW_POINTS = 200
FONTS = "'DejaVu Sans', Verdana, Arial, Helvetica, sans-serif"
# In DejaVu Sans, as shares of the font's size. A picture is lettered by whatever shows it, so near enough will do.
_WIDTHS = {
    **dict.fromkeys("ABCDEGHKNOPQRSTUVXYZ", 0.70),
    **dict.fromkeys(" .,:;'|/ijlIJ", 0.30),
    **dict.fromkeys("()-frt", 0.38),
    **dict.fromkeys("csz", 0.53),
    **dict.fromkeys("mwMW%…−+", 0.89),
}


def element(name: str, content: str = "", /, **attributes: object) -> str:
    """`content` is markup. An underscore in an attribute's name stands for a hyphen."""
    pairs = (
        f' {key.replace("_", "-")}="{f"{value:.2f}" if isinstance(value, float) else value}"'
        for key, value in attributes.items()
    )
    return f"<{name}{''.join(pairs)}>{content}</{name}>" if content else f"<{name}{''.join(pairs)}/>"


def picture(width: float, height: float, parts: Iterable[str]) -> bytes:
    content = "\n".join(("", rectangle(0, 0, width, height, fill="white"), *parts, ""))
    size = {"width": f"{width:g}pt", "height": f"{height:g}pt", "viewBox": f"0 0 {width:g} {height:g}"}
    look = {"font_family": FONTS, "stroke_linejoin": "round"}
    return element("svg", content, xmlns="http://www.w3.org/2000/svg", **size, **look).encode()


def rectangle(left: float, top: float, right: float, bottom: float, **look: object) -> str:
    return element("rect", x=left, y=top, width=right - left, height=bottom - top, **look)


def strokes(ends: Iterable[tuple[float, float, float, float]], colour: str, width: float) -> str:
    course = "".join("M{:.2f} {:.2f}L{:.2f} {:.2f}".format(*four) for four in ends)
    return element("path", d=course, stroke=colour, stroke_width=width) if course else ""


def curve(x: Array, y: Array, colour: str, width: float, *, dashed: bool = False) -> str:
    """It breaks where a point is not a number."""
    whole = np.isfinite(x) & np.isfinite(y)
    starts = (whole & ~np.r_[False, whole[:-1]])[whole]
    if len(starts) > FEW_POINTS and not dashed:
        return _long_curve(np.column_stack((x, y))[whole], starts, colour, width)
    form = "".join(["M%.2f %.2f" if start else "L%.2f %.2f" for start in starts.tolist()])
    course = form % tuple(np.column_stack((x, y))[whole].ravel().tolist())
    ends = {"stroke_dasharray": f"{3.7 * width:g} {1.6 * width:g}"} if dashed else {"stroke_linecap": "square"}
    return element("path", d=course, fill="none", stroke=colour, stroke_width=width, **ends) if course else ""


def _long_curve(points: Array, starts: Array, colour: str, width: float) -> str:
    """In steps of whole tenths of a point, which take a third of the room."""
    steps = np.diff(np.rint(10 * points).astype(int), axis=0, prepend=0)
    form = "".join(["m%d %d" if start else " %d %d" for start in starts.tolist()])
    course = (form % tuple(steps.ravel().tolist())).replace(" -", "-")
    look = {"stroke": colour, "stroke_width": 10 * width, "stroke_linecap": "square"}
    return element("path", d=course, fill="none", transform="scale(0.1)", **look)


def markers(x: Array, y: Array, shape: str, size: float, fill: str, edge: str) -> str:
    """`shape` is a circle, a triangle, a wedge (which points down), a diamond, a square or a cross."""
    r, q = size / 2, size / 4
    corners = {
        "triangle": [(0, -r), (r, r), (-r, r)],
        "wedge": [(0, r), (r, -r), (-r, -r)],
        "diamond": [(0, -1.41 * r), (1.41 * r, 0), (0, 1.41 * r), (-1.41 * r, 0)],
        "square": [(-r, -r), (r, -r), (r, r), (-r, r)],
        "cross": [
            *((-q, -r), (0, -q), (q, -r), (r, -q), (q, 0), (r, q)),
            *((q, r), (0, q), (-q, r), (-r, q), (-q, 0), (-r, -q)),
        ],
    }
    if shape in corners:
        steps = np.diff(corners[shape], axis=0, prepend=0)
        outline = "m" + " ".join(f"{step:.2f}" for step in steps.ravel()) + "z"
    else:
        outline = f"m{-r:g} 0a{r:g} {r:g} 0 0 0 {size:g} 0a{r:g} {r:g} 0 0 0 {-size:g} 0z"
    whole = np.isfinite(x) & np.isfinite(y)
    each = "".join(element("path", d=f"M{a:.2f} {b:.2f}{outline}") for a, b in zip(x[whole], y[whole], strict=True))
    return element("g", each, fill=fill, stroke=edge, stroke_linejoin="miter") if each else ""


def text(words: str, x: float, baseline: float, size: float, anchor: str = "start", **look: object) -> str:
    return element("text", escape(legible(words)), x=x, y=baseline, font_size=size, text_anchor=anchor, **look)


def width_of(words: str, size: float) -> float:
    return size * sum(_WIDTHS.get(sign) or (1.0 if east_asian_width(sign) in "WF" else 0.63) for sign in words)
