"""MkDocs hooks. The pages link to files outside docs/, so that they read well in the repository.
For the site, the README becomes the first page, and each linked file is copied under files/.
"""

import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

ROOT = Path(__file__).resolve().parent.parent
OUTSIDE = re.compile(r"\]\(\.\./([^)#]+)")


def readme() -> str:
    """With its links as from docs/."""
    text = (ROOT / "README.md").read_text(encoding="utf-8")
    return re.sub(r"\]\((?!http|#)", "](../", text).replace("](../docs/", "](")


def address(path: str) -> str:
    if path == "README.md":
        return "index.md"
    name = path.replace("/", "-")
    return f"files/{name}" if path.endswith(".png") else f"files/{name}.md"


def page_of(path: Path) -> str:
    if path.is_dir():
        shown, language = "\n".join(sorted(p.name for p in path.glob("[!._]*"))), "text"
    else:
        shown, language = path.read_text(encoding="utf-8"), path.suffix[1:]
    return f"# `{path.relative_to(ROOT)}`\n\n````{language}\n{shown}\n````\n"


def on_files(files: Files, config: MkDocsConfig) -> Files:
    texts = [readme(), *(file.content_string for file in files.documentation_pages())]
    files.append(File.generated(config, "index.md", content=texts[0]))
    for name in sorted({name for text in texts for name in OUTSIDE.findall(text)} - {"README.md"}):
        if (path := ROOT / name).exists():  # or else MkDocs reports the broken link
            content = path.read_bytes() if path.suffix == ".png" else page_of(path)
            files.append(File.generated(config, address(name), content=content))
    return files


def on_page_markdown(markdown: str, page: Page, config: MkDocsConfig, files: Files) -> str:
    if page.file.src_uri.startswith("files/"):
        return markdown
    return OUTSIDE.sub(lambda link: f"]({address(link[1])}", markdown)
