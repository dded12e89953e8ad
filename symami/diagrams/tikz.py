"""This module writes the picture of a diagram in plain TikZ, which needs none of its libraries."""

import textwrap

import numpy as np

from symami.diagrams import style
from symami.diagrams.layout import Arc, length
from symami.diagrams.picture import Picture, wavy_line

POINTS_PER_WAVE, TENSION = 4, 0.7
"""TikZ draws a smooth curve through the points, which with this tension is close to a sine."""
LINE_LENGTH = 100

_NOTE = r"% This picture needs \usepackage{tikz}, and no TikZ library."
# The page is cut to size by hand, as small installations of LaTeX lack the class standalone.
_DOCUMENT = r"""\documentclass{article}
\usepackage{tikz}
\begin{document}
\setbox0=\hbox{%%
%s}
\pdfpagewidth=\dimexpr\wd0+4mm\relax \hoffset=\dimexpr2mm-1in\relax
\pdfpageheight=\dimexpr\ht0+\dp0+4mm\relax \voffset=\dimexpr2mm-1in\relax
\shipout\box0
\end{document}
"""


def source(picture: Picture, *, document: bool) -> str:
    """A ``tikzpicture``, alone or in a document whose page just holds it."""
    commands = [
        *(rf"\draw[interaction] {_wave(arc)};" for arc in picture.interactions),
        *(rf"\draw[fermion] {_arc(arc)};" for arc in picture.fermions),
        *(rf"\fill[arrow] {' -- '.join(map(_point, x))} -- cycle;" for x in picture.arrows),
        *(rf"\fill[vertex] {_point(centre)} circle;" for centre in picture.vertices),
        *(rf"\fill[counterterm] {_point(centre)} circle;" for centre in picture.counterterms),
        *(rf"\node[energy] at {_point(x.centre)} {{{x.text}}};" for x in picture.captions),
    ]
    body = [
        textwrap.fill(command, LINE_LENGTH, initial_indent="  ", subsequent_indent="    ")
        for command in commands
    ]
    options = ",\n    ".join(_options())
    text = "\n".join([rf"\begin{{tikzpicture}}[{options}]", *body, r"\end{tikzpicture}"])
    return _DOCUMENT % text if document else f"{_NOTE}\n{text}\n"


def _options() -> list[str]:
    """The scale, and a style for each kind of thing, which an author can change in one place."""
    font = rf"\fontsize{{{style.FONT_SIZE}}}{{{style.FONT_SIZE}}}\selectfont"
    wave_colour = _colour(style.INTERACTION_COLOUR)
    styles = {
        "fermion": f"line width={style.FERMION_WIDTH}pt",
        "interaction": f"line width={style.INTERACTION_WIDTH}pt, {wave_colour}",
        "arrow": "",
        "vertex": f"radius={style.VERTEX_RADIUS}",
        "counterterm": f"radius={style.COUNTERTERM_RADIUS}, {_colour(style.COUNTERTERM_COLOUR)}",
        "energy": f"inner sep=0pt, font={font}",
    }
    scale = f"x={style.INCHES_PER_UNIT}in, y={style.INCHES_PER_UNIT}in"
    return [scale, *(f"{name}/.style={{{look}}}" for name, look in styles.items())]


def _colour(hexadecimal: str) -> str:
    red, green, blue = bytes.fromhex(hexadecimal.removeprefix("#"))
    return f"color={{rgb,255:red,{red};green,{green};blue,{blue}}}"


def _point(point: complex) -> str:
    return f"({point.real:z.3f},{point.imag:z.3f})"


def _arc(arc: Arc) -> str:
    if arc.bend == 0:
        return f"{_point(arc.start)} -- {_point(arc.end)}"
    # A positive bend turns clockwise, so the radius points to the left of the line.
    heading = np.angle(arc.end - arc.start) + arc.bend
    first = np.degrees(heading + np.copysign(np.pi / 2, arc.bend))
    last = first - np.degrees(2 * arc.bend)
    radius = length(arc) / abs(2 * arc.bend)
    return f"{_point(arc.start)} arc ({first:z.2f}:{last:z.2f}:{radius:.3f})"


def _wave(arc: Arc) -> str:
    points = " ".join(map(_point, wavy_line(arc, POINTS_PER_WAVE)))
    return f"plot[smooth, tension={TENSION}] coordinates {{{points}}}"
