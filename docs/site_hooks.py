"""MkDocs hooks that let one text serve both the repository and the site.

A page may link to a file or folder outside docs/, such as an example spec. The site then gets a copy.
"""

import os
import re
from pathlib import Path

from markdown.extensions.toc import slugify_unicode
from mkdocs.structure.files import File, InclusionLevel

DOCS = Path(__file__).resolve().parent
ROOT = DOCS.parent
RELATIVE_LINK = re.compile(r"(?<=\]\()\.\./[^)#\s]+")
SHOWN_IN_A_FOLDER = "*.yaml"


def on_config(config):
    # Keep letters such as ψ in a heading's anchor, as GitHub does.
    config.mdx_configs["toc"]["slugify"] = slugify_unicode


def on_files(files, config):
    """Add a page for each file or folder outside docs/ that the manual links to."""
    linked = {
        target
        for page in files.documentation_pages()
        for link in RELATIVE_LINK.findall(page.content_string)
        if (target := outside_target(link, page))
    }
    for target in sorted(linked):
        uri, unlisted = site_uri(target), InclusionLevel.NOT_IN_NAV
        files.append(File.generated(config, uri, content=page_showing(target), inclusion=unlisted))


def on_page_markdown(markdown, page, config, files):
    """Point the links that leave docs/ at those pages."""

    def relinked(match):
        target = outside_target(match[0], page.file)
        if target is None:
            return match[0]
        return Path(os.path.relpath(site_uri(target), Path(page.file.src_uri).parent)).as_posix()

    return without_escaped_pipes(RELATIVE_LINK.sub(relinked, markdown))


def outside_target(link, page):
    """What a link names, if that exists outside docs/. MkDocs itself reports a link that leads nowhere."""
    target = ((DOCS / page.src_uri).parent / link).resolve()
    return target if target.exists() and not target.is_relative_to(DOCS) else None


def site_uri(target):
    return f"repository/{target.relative_to(ROOT).as_posix()}.md"


def page_showing(target):
    if target.suffix == ".md" and target.parent == ROOT:
        return target.read_text("utf-8").replace("](docs/", "](../")
    if target.is_file():
        return f"# {target.relative_to(ROOT).as_posix()}\n\n{fenced(target)}"
    paths = sorted(target.rglob(SHOWN_IN_A_FOLDER))
    sections = (f"## {path.relative_to(target).as_posix()}\n\n{fenced(path)}" for path in paths)
    return f"# {target.relative_to(ROOT).as_posix()}/\n\n" + "\n".join(sections)


def fenced(path):
    return f"````{path.suffix.lstrip('.')}\n{path.read_text('utf-8')}````\n"


def without_escaped_pipes(markdown):
    """In a table, GitHub needs a backslash before a pipe in code, and Python-Markdown would print it."""

    def in_row(row):
        return re.sub(r"`[^`]*`", lambda code: code[0].replace(r"\|", "|"), row[0])

    return re.sub(r"^\|.*", in_row, markdown, flags=re.MULTILINE)
