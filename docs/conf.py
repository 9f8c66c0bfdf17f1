"""The manual as a site: sphinx-build -W -c docs . site

The pages are plain Markdown, which reads as well in a repository. What only a site needs is added
here: the navigation, the API, and equations as MathML, which a browser draws with no download.
"""

import importlib
import re
from pathlib import Path

from docutils import nodes
from latex2mathml.converter import convert

import dlm

PACKAGES = ("dlm", *(f"dlm.{name}" for name in dlm._SUBPACKAGES))

project, release = "dlm", dlm.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "docs/index"
include_patterns = ["docs/*.md", "docs/**/*.md", "case_studies/*.md", "case_studies/**/*.md"]
exclude_patterns = [".*", "site"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
default_role = "code"
smartquotes = False
autodoc_typehints = "none"
autodoc_member_order = "bysource"
autodoc_inherit_docstrings = False
napoleon_use_param = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = "dlm"
html_math_renderer = "mathml"
html_show_copyright = html_copy_source = False
html_static_path = ["site.css"]
html_css_files = ["site.css"]


def _toctree(pages, caption=""):
    options = f":caption: {caption}\n" if caption else ""
    return "\n```{toctree}\n:hidden:\n" + options + "\n" + "\n".join(pages) + "\n```\n"


def _api():
    seen = set()
    for package in PACKAGES:
        module = importlib.import_module(package)
        yield f"\n## {package}\n\n```{{eval-rst}}\n.. currentmodule:: {package}\n"
        for name in sorted(set(module.__all__) - seen, key=str.lower):
            seen.add(name)
            if isinstance(value := getattr(module, name), type):
                yield from _class(name, value)
            else:
                yield f".. auto{'function' if callable(value) else 'data'}:: {name}\n"
        yield "```"


def _class(name, kind):
    yield f".. autoclass:: {name}\n   :members:"
    if name == "Model":  # the members of a method are declared by a private base
        yield "   :inherited-members:"
    yield ""


def _complete(app, name, source):
    if name == root_doc:
        for section in source[0].split("\n## ")[1:]:
            pages = re.findall(r"^\| \[.*?\]\((.*?)\.md\)", section, re.M)
            source[0] += _toctree(pages, section.partition("\n")[0])
    elif name == "case_studies/README":
        home = Path(app.srcdir, "case_studies")
        pages = sorted(home.glob("*/*.md"))
        source[0] += _toctree(page.relative_to(home).as_posix() for page in pages)
    elif name == "docs/reference/api":
        source[0] += "\n".join(_api())


def _without_private_arguments(_app, _what, _name, _value, _options, signature, returned):
    """A class with a private argument is one that users only receive."""
    return ("", returned) if signature and re.search(r"[( ]_\w", signature) else None


def _mathml(display):
    def visit(translator, node):
        translator.body.append(convert(node.astext(), display=display))
        raise nodes.SkipNode

    return (visit, None)


def _write_front_page(app, _error):
    front = '<!DOCTYPE html><meta http-equiv="refresh" content="0; url=docs/index.html">'
    Path(app.outdir, "index.html").write_text(front, encoding="utf-8")


def setup(app):
    app.add_html_math_renderer("mathml", _mathml("inline"), _mathml("block"))
    app.connect("source-read", _complete)
    app.connect("autodoc-process-signature", _without_private_arguments)
    app.connect("build-finished", _write_front_page)
