from sphinx_astropy.conf.v2 import *  # noqa: F403
from sphinx_astropy.conf.v2 import exclude_patterns, extensions

import astropy_yanny

project = "astropy-yanny"
author = "The astropy-yanny developers"
copyright = f"2026, {author}"
release = astropy_yanny.__version__

extensions = [*extensions, "myst_nb"]
exclude_patterns = [*exclude_patterns, "jupyter_execute", ".ipynb_checkpoints"]
intersphinx_mapping = {}  # so that the build needs no network
highlight_language = "pycon"

nb_execution_mode = "force"
nb_execution_raise_on_error = True
nb_execution_timeout = 120

html_title = project
html_logo = html_favicon = None
html_theme = "pydata_sphinx_theme"
html_theme_options = {"navbar_center": [], "secondary_sidebar_items": []}
html_sidebars = {"**": ["contents"]}
templates_path = ["_templates"]
add_module_names = False  # the registered functions live in private modules
autodoc_typehints = "none"  # the docstrings give the types
