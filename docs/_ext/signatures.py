"""Keep the arguments of internal constructors out of the API reference.

Users receive a `Solution` or an `Estimate`, and never build one. The classes that they do build
have a Parameters section in their docstring.
"""

from typing import Any


def hide_internal_constructor(
    app: Any, kind: str, name: str, item: Any, *details: Any
) -> tuple[str, None] | None:
    is_internal = kind == "class" and "Parameters\n" not in (item.__doc__ or "")
    return ("", None) if is_internal else None


def setup(app: Any) -> dict[str, bool]:
    app.connect("autodoc-process-signature", hide_internal_constructor)
    return {"parallel_read_safe": True}
