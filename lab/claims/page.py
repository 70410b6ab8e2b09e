"""`python -m stealtree.claims.page LEDGER.json PAGE.md` rewrites the page's measured parts."""

import json
import re
import sys
from collections.abc import Iterable
from pathlib import Path

from stealtree.claims.paper import pws_vs_rws
from stealtree.claims.report import CONTROLS, UNMEASURED, Ledger, claim_charts
from stealtree.host.output import replacing
from stealtree.memory.errors import InputError
from stealtree.reports.page import Table

_PLACE = re.compile(r"(<!-- (?!end )([^>]+) -->).*?(<!-- end -->)", re.DOTALL)


def rewrite(page: str, ledger: Ledger) -> str:
    """Replace what lies between each `<!-- name -->` and the next `<!-- end -->`."""
    tables = {heading: _markdown(table) for heading, table in ledger.tables().items()}
    parts = {
        "summary": _list(ledger.summary()),
        "controls": tables.pop(CONTROLS, ""),
        "unmeasured": tables.pop(UNMEASURED, ""),
        "claims": "\n\n".join(f"## {heading}\n\n{table}" for heading, table in tables.items()),
        "remarks": _list(ledger.remarks()),
    }
    for entry in ledger.entries:
        if entry.name.startswith(pws_vs_rws.NAME):
            parts[entry.name] = _markdown(pws_vs_rws.map_table(entry))

    def filled(place: re.Match[str]) -> str:
        if place[2] not in parts:
            raise InputError(f"this ledger has no {place[2]!r}; it has {'; '.join(parts)}")
        return f"{place[1]}\n\n{parts[place[2]]}\n\n{place[3]}"

    if not _PLACE.search(page):
        raise InputError("the page has no place for the claims; add <!-- claims --><!-- end -->")
    return _PLACE.sub(filled, page)


def _list(lines: Iterable[str]) -> str:
    return "\n".join(f"- {line}" for line in lines)


def _markdown(table: Table) -> str:
    rows = (table.headings, ["---"] * len(table.headings), *table.rows)
    return "\n".join(f"| {' | '.join(map(str, row))} |" for row in rows)


def main(saved: Path, page: Path) -> None:
    ledger = Ledger.from_dict(json.loads(saved.read_text(encoding="utf-8")))
    text = rewrite(page.read_text(encoding="utf-8"), ledger)
    with replacing(page) as file:
        file.write(text.encode())
    # The page says which plots it shows, by linking to them.
    charts = claim_charts(entry for entry in ledger.entries if not entry.control)
    for folder, name in re.findall(r"\]\((\w+)/([^)/]+)\.svg\)", text):
        charts[name].save(page.parent / folder / f"{name}.svg")


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(*map(Path, sys.argv[1:]))
