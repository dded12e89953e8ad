"""Write the names that users choose in LaTeX.

A name in everyday notation (``xi_k``, ``ε₁``, ``\\tilde{\\epsilon}_{k+q}``) is set as mathematics.
Any other is spelled out character by character, so that no name can run a command.
"""

import re
import unicodedata
from functools import lru_cache

import sympy as sp
from sympy.printing.latex import greek_letters_set, tex_greek_dictionary

from symami.printing.layout import tokens

_GREEK = {
    name: tex_greek_dictionary.get(name, "\\" + name)
    for lower in {*greek_letters_set, "lamda"}
    for name in (lower, lower.capitalize())
} | {name: "\\" + name for name in ("varepsilon", "vartheta", "varphi", "varrho", "varpi")}
_GREEK_WORD = re.compile(rf"(?<![A-Za-z\\])({'|'.join(_GREEK)})(?![A-Za-z])")

# The only commands that a name may hold: those that stand for a letter, and those that modify one.
LETTERS = {tex for tex in _GREEK.values() if "{" not in tex} | {
    "\\" + name for name in ("uparrow", "downarrow", "dagger", "ell", "hbar", "pm", "perp", "prime")
}
_ACCENTS = {
    "\\" + name
    for name in "bar hat tilde vec dot mathbf mathrm mathcal boldsymbol overline widetilde".split()  # noqa: SIM905
}
_SIGNS = {"↑": r"\uparrow", "↓": r"\downarrow", "†": r"\dagger", "′": "'", "″": "''", "±": r"\pm"}
_SIGNS |= {"⟨": r"\langle", "⟩": r"\rangle", "−": "-", "∂": r"\partial", "∞": r"\infty"}
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻", "0123456789+-")
_SUBSCRIPTS = str.maketrans("₀₁₂₃₄₅₆₇₈₉₊₋ₖₘₙₚ", "0123456789+-kmnp")
# How to spell out the characters that mean something to TeX.
_ESCAPES = {c: "\\" + c for c in "%&_#${} "} | {
    "\\": r"\backslash ",
    "^": r"{\wedge}",
    "~": r"{\sim}",
    "'": r"\text{'}",
    "-": r"\text{-}",
    '"': r"\text{''}",
}


@lru_cache(maxsize=1024)
def latex_name(name: str) -> str:
    """``name`` for LaTeX's math mode. It needs no package, and MathJax and KaTeX read it too."""
    return as_notation(name) or spelled_out(name)


def as_notation(name: str) -> str | None:
    """The LaTeX of ``name`` if it reads as one symbol."""
    # Each step brings one way of typing a name into LaTeX: x₁, x_1, {\rm F}, alpha, and α.
    tex = _translated(name, _SUBSCRIPTS, "_%s")
    if not re.search(r"[({]", tex):
        tex = sp.latex(sp.Symbol(tex))
    tex = re.sub(r"\{\\rm\b *(\w+)\}", r"{\\mathrm{\1}}", tex).replace(r"\text{", r"\mathrm{")
    tex = with_commands(tex)
    is_one_word = " " not in name.partition("(")[0].partition("{")[0]
    is_plain = name.isprintable() and "^^" not in name
    return tex if is_one_word and is_plain and _is_notation(tex) else None


def spelled_out(name: str) -> str:
    """The characters of ``name``, upright."""
    return rf"\mathrm{{{''.join(map(_escape, name))}}}"


def with_commands(text: str) -> str:
    """``text`` with LaTeX for alpha, α, x₁, x² and the common signs."""
    tex = _translated(_translated(text, _SUBSCRIPTS, "_{%s}"), _SUPERSCRIPTS, "^{%s}")
    tex = _GREEK_WORD.sub(lambda match: _GREEK[match[1]], tex)
    tex = "".join(f"{command} " if (command := _command(c)) else c for c in tex)
    return re.sub(r"(?<!\\) +(?![A-Za-z])", "", tex)


def _translated(text: str, script: dict[int, int], template: str) -> str:
    """``text`` with each run of small characters in plain ones, which take the %s."""
    return re.sub(
        f"[{''.join(map(chr, script))}]+", lambda m: template % m[0].translate(script), text
    )


def _command(character: str) -> str | None:
    """The LaTeX for a Greek letter or a common sign."""
    if character.isascii() or character in _SIGNS:
        return _SIGNS.get(character)
    plain = unicodedata.normalize("NFKC", character)
    title = unicodedata.name(plain, "") if len(plain) == 1 else ""
    match = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", title)
    if match is None:
        return None
    return _GREEK.get(match[2].lower() if match[1] == "SMALL" else match[2].capitalize())


def _escape(character: str) -> str:
    """``character`` as harmless LaTeX. One that LaTeX lacks is given by its code point."""
    if character in _ESCAPES:
        return _ESCAPES[character]
    if character.isascii() and character.isalnum():
        return character
    if character in "<>()[]+=*/|!?.,:;@":
        return f"{{{character}}}"
    return f"{{{_command(character) or f'[U{{+}}{ord(character):04X}]'}}}"


def _is_notation(tex: str) -> bool:
    """Whether ``tex`` is well formed, uses harmless commands only, and reads as one symbol."""
    # Each token is written as the character of its class. Valid groups in braces then shrink to g,
    # and those in parentheses to p, from the inside out, until the whole can be matched.
    shape = "".join(map(_token_class, tokens(tex)))
    if shape[:1] not in ("a", "A", "{"):
        return False
    shape = re.sub("'+", "^a", shape)
    scripts = r"(?:_[a0+g](?:\^[a0+g])?|\^[a0+g](?:_[a0+g])?)?"
    symbol = rf"(?:[a0g]|A[ag]){scripts}"
    inner = rf"(?:{symbol}|\+|p{scripts})+"
    while True:
        # TeX drops the braces around a lone accent, so its scripts would meet those outside.
        smaller = re.sub(rf"(?<![_^A])\{{(A[ag]{scripts})\}}", r"\1", shape)
        if smaller == shape:
            smaller = re.sub(rf"\({inner}\)", "p", re.sub(rf"\{{{inner}\}}", "g", shape))
        if smaller == shape:
            return re.fullmatch(rf"(?:{symbol}|p)+", shape) is not None
        shape = smaller


def _token_class(token: str) -> str:
    """a for a letter, A for an accent, 0 for a digit, + for a sign, and ? for what is unknown."""
    if token in LETTERS or (token.isascii() and token.isalpha()):
        return "a"
    if token in _ACCENTS:
        return "A"
    if token in tuple("0123456789"):
        return "0"
    if token in tuple("+-,*"):
        return "+"
    return token if token in tuple("{}()_^'") else "?"
