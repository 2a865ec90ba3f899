"""What MkDocs needs to make a site of pages that are written to be read in the repository."""

import re
from pathlib import Path

from markdown.extensions.toc import slugify_unicode
from mkdocs.structure.files import File

import crsim

README = Path(__file__).parents[1] / "README.md"


def on_config(config):
    """Headings get the anchors that they have in the repository, Greek letters included."""

    def anchor(heading, separator):
        return separator.join(slugify_unicode(word, separator) for word in heading.split())

    config.mdx_configs["toc"]["slugify"] = anchor


def on_files(files, config):
    """The README is the front page."""
    text = re.sub(r"\]\((?!http)", "](../", README.read_text("utf-8")).replace("](../docs/", "](")
    files.append(File.generated(config, "index.md", content=text))


def on_page_markdown(markdown, page, **_):
    markdown = markdown.replace("](../README.md", "](index.md")
    # The site has no other file of the repository, so a link to one keeps only its text.
    markdown = re.sub(r"\[([^][]*)\]\(\.\./[^)]*\)", r"\1", markdown)
    if page.file.src_uri == "python.md":
        markdown = re.sub(r"^(\| `.*\n)+", _with_docstrings, markdown, flags=re.MULTILINE)
    return markdown


def _with_docstrings(rows):
    """After a table of public names, the docstring of each."""
    cells = (row.split("|")[1] for row in rows[0].splitlines())
    names = [name for cell in cells for name in re.findall(r"`([^_]\w*)`", cell)]
    paths = (f"{getattr(getattr(crsim, name), '__module__', 'crsim')}.{name}" for name in names)
    return rows[0] + "".join(f"\n::: {path}\n" for path in paths)
