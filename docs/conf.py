"""Build with: sphinx-build -W docs docs/_build"""

import sklearn_kmedian

project = "sklearn_kmedian"
release = sklearn_kmedian.__version__
extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "numpydoc",
    "myst_parser",
    "sphinx_gallery.gen_gallery",
]
templates_path = ["_templates"]
exclude_patterns = ["_build", "_templates"]
default_role = "literal"
myst_heading_anchors = 2
autodoc_typehints = "none"
numpydoc_show_class_members = False
html_show_copyright = False
html_theme = "pydata_sphinx_theme"
html_title = project
html_static_path, html_css_files = ["_static"], ["tables.css"]
html_theme_options = {
    "header_links_before_dropdown": 6,
    # Wide tables need the room.
    "secondary_sidebar_items": {"[!b]**": ["page-toc"], "benchmarks**": []},
}
html_show_sourcelink = False
# These pages have no neighbours to list.
html_sidebars = {"index": [], "install": [], "tutorial": []}
sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "auto_examples",
    "ignore_pattern": "quickstart",
    "abort_on_example_error": True,
    "download_all_examples": False,
}
