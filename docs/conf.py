"""The manual as a site: `sphinx-build -W docs build/site`."""

from inspect import isfunction

from docutils import nodes
from latex2mathml.converter import convert

import lpmdp

project, release = "lpmdp", lpmdp.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
html_theme, html_title = "furo", "lpmdp"
html_show_copyright = html_show_sourcelink = False

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
nb_execution_mode, nb_execution_timeout = "force", 600
nb_execution_in_temp = nb_execution_raise_on_error = True

default_role = "code"
autodoc_default_options = {
    "members": True,
    "inherited-members": "BaseModel,BaseException",
    "exclude-members": "__init__,__new__,model_config,model_post_init",
}
autodoc_typehints = "none"
autodoc_class_signature = "separated"
napoleon_use_ivar = True

# MathML, which browsers draw by themselves, so the site needs no script from elsewhere.
html_math_renderer = "mathml"


def list_public_names(app, page, source):
    if page != "reference":
        return
    functions = [name for name in lpmdp.__all__ if isfunction(getattr(lpmdp, name))]
    classes = [name for name in lpmdp.__all__ if isinstance(getattr(lpmdp, name), type)]
    source[0] += "\nFunctions\n---------\n"
    source[0] += "".join(f"\n.. autofunction:: lpmdp.{name}\n" for name in functions)
    source[0] += "\nClasses\n-------\n"
    source[0] += "".join(f"\n.. autoclass:: lpmdp.{name}\n" for name in classes)


def keep_colons(app, kind, name, value, options, lines):
    """Napoleon takes what precedes a colon in a property's first line for its type."""
    if kind in ("property", "attribute") and lines:
        lines[:0] = ["..", ""]


def setup(app):
    app.connect("source-read", list_public_names)
    app.connect("autodoc-process-docstring", keep_colons, priority=100)

    def writer(display):
        def write(translator, node):
            formula = convert(node.astext(), display=display)
            box = '<div class="math-wrapper">{}</div>' if display == "block" else "{}"
            translator.body.append(box.format(formula))
            raise nodes.SkipNode

        return write, None

    app.add_html_math_renderer("mathml", writer("inline"), writer("block"))
