"""Sphinx's settings. build.py makes the sources."""

import re

import yearclass

project = "yearclass"
copyright = "The yearclass developers"
release = yearclass.__version__
language = "en_GB"

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]
myst_heading_anchors = 4
default_role = "code"
smartquotes = False  # a quoted word is often a value to type

autodoc_default_options = {"members": True, "member-order": "bysource"}
autodoc_typehints = "none"  # the docstrings say what each argument takes, in the user's words
autosummary_generate = False
napoleon_google_docstring = False
napoleon_attr_annotations = False  # which would put every component's full name beside a setting
napoleon_use_ivar = True
napoleon_use_param = False  # which would repeat one description for each of `draws, seed`
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"yearclass {release}"
html_static_path = ["style.css"]
html_css_files = ["style.css"]
html_copy_source = False

FIELD = re.compile(r"(\w+(?:, \w+)*): +(.*)")
PLURAL = re.compile(r"(`\w+`)(?=s\b)")  # reStructuredText wants a break after code
CLASS = re.compile(r"(?<![`\w])(`[A-Z]\w+`)")


def list_fields(app, what, name, value, options, lines):
    """Short docstrings give their fields as lines of `name: meaning`. Each becomes an item of a definition list."""
    listed, within = [], False
    for line in lines:
        if (field := FIELD.fullmatch(line)) and field[1][0].islower() and (within or not listed or not listed[-1]):
            listed += [field[1], f"    {field[2]}"]
            within = True
        elif within and line:
            listed.append(f"    {line.strip()}")
        else:
            listed.append(line)
            within = False
    lines[:] = [PLURAL.sub(r"\1\\ ", line) for line in listed]


def link_classes(app, what, name, value, options, lines):
    """A class that a docstring names, such as `Model`, becomes a link."""
    lines[:] = [CLASS.sub(r":py:obj:\1", line) for line in lines]


def hide_factories(app, what, name, value, options, signature, returns):
    """A default that is made for each call, such as an empty dict, is shown as `...`."""
    return signature and signature.replace("<factory>", "..."), returns


def setup(app):
    from pygments.lexers import TextLexer

    app.add_lexer("csv", TextLexer)
    app.connect("autodoc-process-docstring", list_fields, priority=400)  # before Napoleon
    app.connect("autodoc-process-docstring", link_classes, priority=600)
    app.connect("autodoc-process-signature", hide_factories)
