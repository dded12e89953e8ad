"""The user's names in C: that of the function as an identifier, and those of symbols as text."""

import re
import unicodedata

from symami.errors import SymamiError

_KEYWORDS = """
    alignas alignof and and_eq asm auto bitand bitor bool break case catch char class co_await
    co_return co_yield compl concept const const_cast consteval constexpr constinit continue
    contract_assert decltype default defined delete do double dynamic_cast else enum explicit export
    extern false float for friend goto if inline int long mutable namespace new noexcept not not_eq
    nullptr operator or or_eq private protected public register reinterpret_cast requires restrict
    return short signed sizeof static static_assert static_cast struct switch template this
    thread_local throw true try typedef typeid typename typeof typeof_unqual union unsigned using
    virtual void volatile while xor xor_eq
"""

# Each of these also exists with a suffix for its type, as in expf and expl.
_MATH = """
    c?(a?(sin|cos|tan)h?|exp|log|log10|pow|sqrt|abs) (a?(sin|cos|tan)|atan2)pi atan2 sincos
    exp(2|10)?(m1)? log(2|10)?p1 log(1p|2|b) [il]logb pow(10|n|r) rootn rsqrt compoundn cbrt hypot
    erfc? [lt]?gamma [jy][01n] ceil floor trunc l{0,2}(rint|round) roundeven nearbyint u?fromfpx?
    fabs fdim fma fmod f(max|min)(mag|imum(_mag)?(_num)?)? remainder remquo drem frexp ldexp modf
    scalb(l?n)? significand copysign nan next(after|toward|up|down) canonicalize
    (get|set)payload(sig)? totalorder(mag)? (d|f|f32x?|f64x?)(add|sub|mul|div|fma|sqrt) finite
    signbit fpclassify is(inf|nan|finite|(sub)?normal|zero|canonical|signaling|eqsig|unordered)
    is(greater|less)(equal|greater)? carg cimag creal conj cproj lerp
"""

# C++ brings <stdlib.h> in with <math.h>, compilers know many functions without any header, and a
# function named like one of the C library would replace it in the whole program.
_LIBRARY = r"""
    main std linux unix i386 errno assert signgam math_errhandling complex I MUL MULADD NULL
    INFINITY S?NAN\w* HUGE\w* MAXFLOAT (M|FP|FD|FLT|DBL|LDBL|MATH|EXIT|RAND|MB)_[A-Z0-9]\w* NFDBITS
    (BIG|LITTLE|PDP)_ENDIAN BYTE_ORDER W(NOHANG|UNTRACED|STOPPED|EXITED|CONTINUED|NOWAIT)
    W(EXITSTATUS|TERMSIG|STOPSIG|IF[A-Z]+) \w+_t fd_(set|mask) u_?(char|short|int|long) timespec
    timeval (hto[bl]e|[bl]e)(16|32|64)(toh)? (m|c|re|v|aligned_)alloc alloca reallocarray free
    posix_\w+ abort (quick_|at|at_quick_|on_)?exit system (secure_get|get|put|set|unset|clear)env
    (l{1,2}|imax)abs l{0,2}div ato(f|i|l|ll) a64l l64a q?[efg]cvt s?rand(om)? [dejlmns]rand48
    (d|)rand(om|48)_data seed48 lcong48 (init|set)state arc4random\w* qsort bsearch p?select
    realpath mk(o?s|d)?temps?(64)? (grant|unlock|get)pt ptsname rpmatch getsubopt getloadavg
    canonicalize_file_name mb(len|towc|stowcs) wc(tomb|stombs) v?(f|s|sn|d|as)?(printf|scanf)
    f?put(s|c|char) f?get(s|c|char) f?(open|close|read|write) fflush std(in|out|err) remove rename
    mem(p?cpy|move|set|cmp|chr) st[rp]n?(cpy|cat|cmp|casecmp|len|dup) str(r?chr|c?spn|pbrk|str|tok)
    str(ftime|fmon|error) str(to|from)(u?(l|ll|q)|l?d|f\d*x?)(_l)? b(cmp|copy|zero) r?index
    ffs(l|ll|imax)? isw?(alnum|alpha|ascii|blank|cntrl|x?digit|graph|lower|print|punct|space|upper)
    tow?(lower|upper|ascii) (d|dc)?gettext fork exec[lv][ep]? time clock signal raise
    fe(clear|raise|test|hold)except fe(get|set|update)(env|round|exceptflag)
"""


def _any_of(patterns: str) -> str:
    return f"(?:{'|'.join(patterns.split())})"


_RESERVED = {
    "is a keyword of C or C++": _any_of(_KEYWORDS),
    "belongs to <math.h>": _any_of(_MATH) + r"(f|l|[fd]\d+x?)?(_r)?",
    "belongs to C or its library": _any_of(_LIBRARY) + "(_r|_unlocked)?",
    "is reserved in C or C++, for its underscores": r"_\w*|\w*__\w*",
}


def check_identifier(name: object) -> None:
    """Refuse a name that a function cannot have, in C or in C++."""
    if not isinstance(name, str) or not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]*", name):
        raise SymamiError(
            f"name must be a C identifier, made of ASCII letters, digits and underscores and not "
            f"starting with a digit, not {name!r}"
        )
    for reason, pattern in _RESERVED.items():
        if re.fullmatch(pattern, name):
            raise SymamiError(f"the name {name!r} {reason}: choose another, such as 'self_energy'")


def as_comment(text: str) -> str:
    r"""``text`` in printable ASCII that can neither end a comment nor draw a warning in one.

    >>> print(as_comment("ε */ ??/\n"))
    <GREEK SMALL LETTER EPSILON> * / ? ?/<U+000A>
    """

    def spell(match: re.Match[str]) -> str:
        return f"<{unicodedata.name(match[0], f'U+{ord(match[0]):04X}')}>"

    # A space parts the two characters of a comment mark, and those that begin a trigraph.
    return re.sub(r"\*(?=/)|/(?=\*)|\?(?=\?)", r"\g<0> ", re.sub(r"[^ -~]", spell, text))
