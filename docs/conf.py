"""The manual as a site: `sphinx-build -W docs build/site`."""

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
autodoc_typehints = "none"
autodoc_class_signature = "separated"
napoleon_use_ivar = True

# MathML, which browsers draw by themselves, so the site needs no script from elsewhere.
html_math_renderer = "mathml"


def setup(app):
    def writer(display):
        def write(translator, node):
            formula = convert(node.astext(), display=display)
            box = '<div class="math-wrapper">{}</div>' if display == "block" else "{}"
            translator.body.append(box.format(formula))
            raise nodes.SkipNode

        return write, None

    app.add_html_math_renderer("mathml", writer("inline"), writer("block"))
