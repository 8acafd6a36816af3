"""Bring ``geostrata/locale/fr.po`` in step with the source. New messages are left to translate."""

import ast
from collections.abc import Iterator
from pathlib import Path

from babel.messages.catalog import Catalog
from babel.messages.pofile import read_po, write_po

PACKAGE = Path(__file__).parents[1] / "geostrata"
FRENCH = PACKAGE / "locale" / "fr.po"
_TEXT_ARGUMENTS = {"tr": slice(0, 1), "later": slice(0, 1), "count": slice(1, 3)}


def messages() -> Iterator[str | tuple[str, ...]]:
    """Give the text of each call to ``tr`` or ``later``, and the two forms of each ``count``."""
    for path in sorted(PACKAGE.rglob("*.py")):
        nodes = ast.walk(ast.parse(path.read_text("utf-8")))
        calls = [n for n in nodes if isinstance(n, ast.Call) and isinstance(n.func, ast.Name)]
        for call in sorted(calls, key=lambda call: (call.lineno, call.col_offset)):
            arguments = call.args[_TEXT_ARGUMENTS.get(call.func.id, slice(0))]
            texts = [argument.value for argument in arguments if isinstance(argument, ast.Constant)]
            if texts:
                yield texts[0] if len(texts) == 1 else tuple(texts)


def main() -> None:
    """Rewrite the catalogue, keeping the translations that are still used."""
    with FRENCH.open("rb") as file:
        known = {entry.id: entry.string for entry in read_po(file)}
    catalogue = Catalog()
    for text in dict.fromkeys(messages()):
        context = "noun" if isinstance(text, tuple) else None
        catalogue.add(text, known.get(text, ""), context=context).flags.clear()
    with FRENCH.open("wb") as file:
        file.write(b'msgid ""\nmsgstr ""\n"Language: fr\\n"\n')
        file.write(b'"Content-Type: text/plain; charset=utf-8\\n"\n')
        file.write(b'"Plural-Forms: nplurals=2; plural=(n > 1);\\n"\n\n')
        write_po(file, catalogue, width=100, omit_header=True, no_location=True)


if __name__ == "__main__":
    main()
