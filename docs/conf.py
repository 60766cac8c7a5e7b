"""How Sphinx builds the manual. `make docs` runs it, and any warning is an error.

The build needs no network, and the pages load nothing from elsewhere. So there is no intersphinx,
and equations are written as plain text.
"""

import sys
from importlib import metadata
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent))

project = "fluctsweep"
release = metadata.version(project)
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "reference_pages"]

# Pages
myst_heading_anchors = 3  # so that a link such as model.md#parameters works here as on a forge
highlight_language = "none"  # an indented block is an equation
smartquotes_action = "D"  # dashes only, since quotation marks often enclose a value to type

# The tutorial. To skip it while you edit other pages, pass -D nb_execution_mode=off.
nb_execution_mode = "force"
nb_execution_in_temp = True
nb_execution_raise_on_error = True
nb_execution_show_tb = True
nb_execution_timeout = 600  # seconds for a cell, which may have to compile the kernels
nb_merge_streams = True
nb_ipywidgets_js: dict[str, dict[str, str]] = {}  # by default, scripts from other sites

# Docstrings
default_role = "literal"  # `name` is code, as it is in Markdown
add_module_names = False
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # most are private aliases; the docstrings say what an argument takes
napoleon_attr_annotations = False
napoleon_numpy_docstring = False
napoleon_use_ivar = True
napoleon_use_param = False  # keeps arguments that share a description on one line
python_maximum_signature_line_length = 88
toc_object_entries_show_parents = "hide"
nitpick_ignore_regex = [("py:exc", r"(Key|OS|Type|Value)Error")]  # Python's own have no page here

# The site
html_theme = "furo"
html_title = f"{project} {release}"
html_static_path = ["manual.css"]
html_css_files = ["manual.css"]
html_copy_source = False
html_domain_indices = False
html_show_copyright = False
