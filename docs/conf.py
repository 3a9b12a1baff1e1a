"""These are Sphinx's settings. `make docs` builds the site from the project's top folder, so that the pages'
links to `output/` and CONTRIBUTING.md work on the site as they do in the repository.
"""

import sys
from pathlib import Path

from pyroot_fits import __version__

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

project, release, author = "pyroot_fits", __version__, "the developers of pyroot_fits"
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "scripts.manual.navigation",
    "scripts.manual.python_reference",
    "scripts.manual.command_reference",
]

root_doc = "docs/index"
include_patterns = ["docs/**", "CONTRIBUTING.md", "output/**", "tests/public_data.md"]
exclude_patterns = [".*", "build"]

myst_enable_extensions = ["deflist", "html_image"]
myst_heading_anchors = 3
smartquotes = False  # they would turn the two hyphens of a flag into a dash

default_role = "py:obj"
add_module_names = False
autodoc_default_options = {"members": True, "member-order": "bysource"}
autodoc_typehints = "none"
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"pyroot_fits {__version__}"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_extra_path = ["_top"]
html_copy_source = html_show_copyright = False
