"""A hook of MkDocs: take in the pages that stand outside ``docs/``, and mend the links to them."""

import re
from pathlib import Path
from typing import Any

from markdown import Extension, Markdown
from markdown.preprocessors import Preprocessor
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[1]
_OUTSIDE = ("CONTRIBUTING.md", "LICENSE", "CITATION.cff", "data/README.md", "layers/README.md")


class _Doctests(Preprocessor, Extension):
    """Show a docstring's examples as code, and end the sentence before a formula with one colon."""

    def run(self, lines: list[str]) -> list[str]:
        text = re.sub(r"(?m)^>>> .*(\n.+)*", r"```pycon\n\g<0>\n```", "\n".join(lines))
        return re.sub(r"(?m)(?<=\w|\))::$", ":", text).split("\n")

    def extendMarkdown(self, md: Markdown) -> None:
        md.preprocessors.register(self, "doctests", 100)


def on_config(config: Any) -> None:
    """Add that extension."""
    config.markdown_extensions.append(_Doctests())


def on_files(files: Files, config: Any) -> Files:
    """Add the README as the first page, with the files that it and the others link to."""
    others = [*(ROOT / name for name in _OUTSIDE), *ROOT.glob("layers/*.png")]
    others += [*ROOT.glob("notebooks/*.ipynb"), *ROOT.glob("layers/licences/*")]
    others += ROOT.glob("data/*/model.toml")
    named = {path.relative_to(ROOT).as_posix(): path for path in others}
    for name, path in {"index.md": ROOT / "README.md", **named}.items():
        files.append(File.generated(config, name, abs_src_path=str(path)))
    return files


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    """In the manual, ``docs/`` and the top of the repository are one folder."""
    if "/" in page.file.src_uri:
        return markdown.replace("](../docs/", "](../")
    return markdown.replace("](docs/", "](").replace("](../", "](")
