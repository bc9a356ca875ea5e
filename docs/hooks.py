"""Makes the site from pages that are written to be read in the repository."""

import html
import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.structure.files import File

ROOT = Path(__file__).parents[1]
_OUTSIDE = re.compile(r"\]\(\.\./([^)#]+)")
_MATH = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def on_files(files, config):
    """The README is the front page, and each linked file of the repository gets a page."""
    readme = re.sub(r"\]\((?!http|#)", "](../", (ROOT / "README.md").read_text("utf-8"))
    files.append(File.generated(config, "index.md", content=readme.replace("](../docs/", "](")))
    pages = "".join(page.content_string for page in files.documentation_pages())
    for name in set(_OUTSIDE.findall(pages)):
        if (ROOT / name).exists():  # or else the link is reported as broken
            files.append(File.generated(config, _page_of(name), content=_shown(name)))
    return files


def on_page_markdown(markdown, page, **_):
    if page.file.src_uri.startswith("source/"):
        return markdown
    return _OUTSIDE.sub(lambda link: "](" + _page_of(link[1]), markdown)


def on_page_content(content, **_):
    """Equations become MathML, which a browser draws with no script and no network."""

    def drawn(found):
        return convert(html.unescape(found[2]), display="block" if found[1] == "div" else "inline")

    return _MATH.sub(drawn, content)


def _page_of(name):
    return f"source/{name.rstrip('/')}.md"


def _shown(name):
    path = ROOT / name
    if path.suffix == ".md":
        return path.read_text("utf-8")
    if path.is_dir():
        text = "\n".join(sorted(x.name for x in path.glob("[!_]*")))
    else:
        text = path.read_text("utf-8")
    return f"# {name}\n\n````{path.suffix[1:].replace('ipynb', 'json')}\n{text}\n````\n"
