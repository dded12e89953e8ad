"""Settings of the documentation site: ``sphinx-build -W docs docs/_build/html`` builds it.

The build needs no network and runs no notebook. It writes docs/notebooks/ and docs/reference/,
which git ignores.
"""

import sys
from importlib import import_module
from pathlib import Path

DOCS = Path(__file__).parent
sys.path[:0] = [str(DOCS / "_ext"), str(DOCS.parent)]

project = "symami"
release = import_module("symami").__version__

extensions = [
    "myst_nb",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.mathjax",
    "sphinx-mathjax-offline",
    "sphinx_copybutton",
    "api_reference",
    "outside_files",
]
exclude_patterns = ["_build", "_templates"]
templates_path = ["_templates"]

# Pages and notebooks
myst_enable_extensions = ["amsmath", "dollarmath", "html_image"]
myst_heading_anchors = 3
nb_execution_mode = "off"  # The notebooks hold their outputs, and the tests run them.
nb_merge_streams = True
nb_render_markdown_format = "myst"
smartquotes = False  # It would turn the prime of f' into a quotation mark.

# The API reference
default_role = "py:obj"  # In a docstring, `Terms.latex` becomes a link.
autodoc_member_order = "bysource"
autodoc_preserve_defaults = True
autodoc_typehints = "none"  # The docstrings give the types in words.
numpydoc_show_class_members = False  # The members follow in full.
toc_object_entries_show_parents = "hide"

# The look
html_theme = "furo"
html_title = f"symami {release}"
html_static_path = ["_static"]
html_css_files = ["symami.css"]
html_copy_source = False
html_show_copyright = False
highlight_options = {"pycon": {"stripnl": True}}  # A doctest in Markdown ends in an empty line.
copybutton_prompt_text = r">>> |\.\.\. "
copybutton_prompt_is_regexp = True
