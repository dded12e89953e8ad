"""Adjust what Sphinx makes of the docstrings: the signatures of classes, and links to them."""

import inspect
from typing import Any

import sympy


def class_signature(
    app: Any, kind: str, name: str, item: Any, *details: Any
) -> tuple[str, None] | None:
    """The signature to show for a class, or None to keep the one that Sphinx found."""
    if kind != "class":
        return None
    if "Parameters\n" not in (item.__doc__ or ""):
        # Users receive such a class, as they do a Solution, and never call it.
        return "", None
    if issubclass(item, sympy.Function):
        # SymPy reports the signature of `eval`, which lacks the defaults of Fermi and Bose.
        parameters = inspect.signature(item.__new__).parameters
        shown = (parameters[key] for key in inspect.signature(item).parameters)
        return str(inspect.Signature([p.replace(annotation=p.empty) for p in shown])), None
    return None


def link_to_class(app: Any, env: Any, link: Any, text: Any) -> Any:
    """Let a docstring write `Solution.lambdify` or `Estimate`, in whichever module it stands."""
    target = link["reftarget"]
    if link.get("refdomain") != "py" or not target[:1].isupper():
        return None
    link["refspecific"] = True  # Sphinx then takes any name that ends in the target.
    python = env.domains["py"]
    return python.resolve_xref(env, link.get("refdoc"), app.builder, "obj", target, link, text)


def setup(app: Any) -> dict[str, bool]:
    app.connect("autodoc-process-signature", class_signature, priority=0)  # Before numpydoc.
    app.connect("missing-reference", link_to_class)
    return {"parallel_read_safe": True}
