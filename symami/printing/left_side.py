r"""Check what a user wants to the left of an equation, and as its label.

A left-hand side may be ordinary mathematics, such as ``-\mathrm{Im}\,\Sigma/\pi``. It goes into a
file that LaTeX will run, so it may hold only the commands listed here, each with its arguments.
None of them reads, writes or defines anything. Any other text is spelled out.
"""

import re

from symami.errors import SymamiError, warn
from symami.printing.layout import tokens
from symami.printing.names import LETTERS, as_notation, spelled_out, with_commands

# A formula is checked by its shape, in which each token is one letter for its class.
_CLASSES = {
    token: letter
    for letter, group in {
        # An atom, which may be an argument without braces.
        "a": r"""+ - = * , ; : ! ? \mp \times \cdot \circ \ast \star \otimes \infty \partial \nabla
            \parallel \to \rightarrow \leftarrow \leftrightarrow \equiv \approx \sim \simeq \propto
            \leq \geq \le \ge \ll \gg \in \mid \Re \Im \imath \jmath \varsigma \top""",
        # An operator or a space, which may not.
        "o": r"""\, \; \: \! \quad \qquad ~ \rm \bf \it \cal \sum \prod \int \oint \lim \det \ln
            \log \exp \sin \cos \tan \cot \sinh \cosh \tanh \coth \arg \min \max \neq \ne \dag
            \dots \ldots \cdots""",
        # A delimiter, and the commands that size one.
        "d": r"( ) [ ] | / . < > \{ \} \| \langle \rangle \lvert \rvert \vert \lVert \rVert",
        "B": r"\big \Big \bigg \Bigg \bigl \bigr \Bigl \Bigr \biggl \biggr \Biggl \Biggr",
        "L": r"\left",
        "R": r"\right",
        # A font, an accent, any other command with one argument, and one with two.
        "M": r"\mathrm \mathbf \mathcal \mathit \mathsf",
        "A": r"\bar \hat \tilde \vec \dot \ddot \check \breve \widehat \widetilde",
        "C": r"\boldsymbol \overline \underline \sqrt \operatorname",
        "F": r"\frac \tfrac \dfrac",
    }.items()
    for token in group.split()
} | {"\\ ": "o", **{token: token for token in "{}_^'"}}
# A group in braces is g. TeX drops the braces around a lone accent, whose scripts would then meet
# those outside. So such a group is h, and takes no scripts.
_ARGUMENT = "(?:[adgh]|M[agh])"
_SCRIPTS = rf"(?:_{_ARGUMENT})?(?:'*\^{_ARGUMENT}|'*)|(?:'*\^{_ARGUMENT}|'+)_{_ARGUMENT}"
_BASE = "[aodg]|Bd|[MAC][ag]|F[agh]{2}"
_FORMULA = f"(?:{_SCRIPTS})(?:(?:{_BASE})(?:{_SCRIPTS})|[MAC]?h)*"
_TEXT = re.compile(r"(\\text(?:rm|it|bf)?\{[A-Za-z0-9 .,:;()+=/'-]*\})")
_OPERATOR_WORD = re.compile(r"(?<![A-Za-z\\{])(Re|Im|Tr)(?![A-Za-z}]) *")
# A tag of HTML, or two words in a row, is no mathematics.
_PROSE = re.compile(r"<[A-Za-z/!?].*>|(?<![A-Za-z\\])[A-Za-z]{2,} [A-Za-z]{2}")
# This is several rows, and keeps the nesting far from TeX's limit.
_MAX_LENGTH = 400
# What \label and \ref take as it is.
_LABEL = re.compile(r"[A-Za-z0-9:._+/()-]+( [A-Za-z0-9:._+/()-]+)*")


def left_side(name: object) -> str:
    """The LaTeX for ``name``, which is empty for None. There is a warning if it is spelled out."""
    if name is not None and not isinstance(name, str):
        raise SymamiError(f"name must be a string, not {name!r}")
    if not name:
        return ""
    if tex := len(name) <= _MAX_LENGTH and (as_notation(name) or _as_mathematics(name)):
        return tex
    commands = (token for token in tokens(_TEXT.sub("", name)) if re.match(r"\\[A-Za-z]", token))
    unknown = next((command for command in commands if _token_class(command) == "?"), None)
    reason = f"{unknown} is not among the commands allowed" if unknown else "it is no formula"
    hint = "" if name.isprintable() else ", perhaps for want of the r in r'...'"
    warn(f"the name {name!r} is spelled out as text, because {reason}{hint}")
    return spelled_out(name)


def checked_label(label: object) -> str | None:
    """``label``, if it is None or can do nothing but name an equation."""
    if label is None or (isinstance(label, str) and _LABEL.fullmatch(label)):
        return label
    raise SymamiError(
        f"label must be a string of letters, digits, single spaces and : . _ + - / ( ), "
        f"such as 'eq:sigma', not {label!r}"
    )


def _as_mathematics(name: str) -> str | None:
    """The LaTeX of ``name`` if it is a formula that is sure to compile."""
    # Text stands at the odd places, and stays as it is.
    parts = _TEXT.split(name.replace(r"\bm{", r"\boldsymbol{").strip(" "))
    parts[::2] = (_OPERATOR_WORD.sub(r"\\mathrm{\1}\\,", with_commands(x)) for x in parts[::2])
    formula = r"\mathrm{x}".join(parts[::2])
    if not formula.isascii() or not formula.isprintable() or _PROSE.search(formula):
        return None
    shape, smaller = "", "".join(map(_token_class, tokens(formula)))
    while smaller != shape:
        shape = smaller
        smaller = re.sub(r"\{([^{}]*)\}", _group_class, shape)
        smaller = re.sub(f"Ld{_FORMULA}Rd", "o", smaller)
    if not shape or not re.fullmatch(_FORMULA, shape):
        return None
    return re.sub("<(?=[A-Za-z/!?])", "< ", "".join(parts))


def _token_class(token: str) -> str:
    return "a" if token in LETTERS or token.isalnum() else _CLASSES.get(token, "?")


def _group_class(group: re.Match[str]) -> str:
    """The class of a group in braces, or the group itself if it is no formula yet."""
    if re.fullmatch(f"M?h|A[agh](?=.)(?:{_SCRIPTS})", group[1]):
        return "h"
    return "g" if re.fullmatch(_FORMULA, group[1]) else group[0]
