"""Markdown tables, and the marked places in a page that they fill."""
import re
from pathlib import Path
from typing import Iterable, Sequence

MISSING = "–"


def table(heads: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = ["| " + " | ".join(map(str, cells)) + " |" for cells in (heads, *rows)]
    return "\n".join([lines[0], "|---" * len(heads) + "|", *lines[1:]])


def fill(page: Path, name: str, text: str) -> None:
    """Replaces what stands between <!-- name --> and <!-- /name -->."""
    filled, count = re.subn(rf"(<!-- {name} -->\n).*?(<!-- /{name} -->)", lambda found: found[1] + text + "\n" + found[2], page.read_text(),
                            flags=re.DOTALL)
    if count != 1:
        raise ValueError(f"{page} must have one pair of markers for {name}")
    page.write_text(filled)
