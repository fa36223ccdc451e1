"""The look of a report, and its parts. Every text is escaped here, so that it stays text."""

import base64
import io
import re
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path
from typing import Any

import pandas as pd

from itcnb.core.errors import OutputError
from itcnb.io.paths import printable

_PICTURE_DPI = 130
# A clause of a note that names an option is advice for the analyst, and means nothing to a client.
_ADVICE = re.compile(
    r"\(--[a-z]|\b(give|with|set|regional) \w+=|\bchange scale|\blower [a-z]+_\w|\bresult\.\w"
)
_BETWEEN_CLAUSES = re.compile(r"(?<=[.;]) (?=\S)")

_STYLE = """
:root { --ink: #1d2a24; --muted: #55645c; --line: #dbe3de; --accent: #1f6b4a; --wash: #f3f7f4; }
* { box-sizing: border-box; }
body { font: 16px/1.55 system-ui, sans-serif; color: var(--ink); background: #fff;
  max-width: 66rem; margin: 0 auto; padding: 2.5rem 1.5rem 4rem; overflow-wrap: anywhere; }
h1 { font-size: 2.1rem; line-height: 1.15; margin: 0; }
h2 { font-size: 1.3rem; margin: 2.6rem 0 .6rem; color: var(--accent); break-after: avoid; }
p, li, dd { max-width: 48rem; }
li { margin-bottom: .3rem; }
dt { font-weight: 600; margin-top: .5rem; }
dd { margin: 0; color: var(--muted); }
.subtitle { color: var(--muted); margin: .3rem 0 1.6rem; }
.cards { display: grid; grid-template-columns: repeat(auto-fit, minmax(10.5rem, 1fr)); gap: .7rem; }
.card { background: var(--wash); border-radius: .6rem; padding: .8rem 1rem; }
.card b { display: block; font-size: 1.65rem; line-height: 1.25; }
.card small, .range, figcaption { color: var(--muted); font-size: .84rem; font-weight: 400; }
.caution { background: #fff6e5; border-left: 4px solid #e69f00; border-radius: .3rem;
  padding: .7rem 1.1rem; margin: 1.2rem 0; }
.caution ul { margin: .3rem 0 0; padding-left: 1.1rem; }
.figures { display: grid; grid-template-columns: repeat(auto-fit, minmax(min(24rem, 100%), 1fr));
  gap: 1.2rem 2rem; }
.plots { display: flex; flex-wrap: wrap; gap: 1.2rem; overflow-x: auto; }
figure { margin: 0; break-inside: avoid; }
figure img { display: block; max-width: 100%; }
.table { overflow-x: auto; }
table { border-collapse: collapse; width: 100%; font-size: .88rem; overflow-wrap: normal;
  font-variant-numeric: tabular-nums; }
th, td { padding: .4rem .55rem; text-align: right; vertical-align: top;
  border-bottom: 1px solid var(--line); }
th { vertical-align: bottom; border-bottom: 2px solid var(--accent); }
th:first-child, td:first-child { text-align: left; }
tr { break-inside: avoid; }
.range { display: block; white-space: nowrap; }
@media print { body { font-size: 11pt; padding: 0; } .card, .caution { print-color-adjust: exact; }
  .figures { grid-template-columns: 1fr 1fr; } table { font-size: 8pt; } }
"""
# The empty icon keeps the browser from asking for one.
_PAGE = """<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title>
<link rel="icon" href="data:,">
<style>{style}</style>
{scripts}
</head>
<body>
<h1>{title}</h1>
<p class="subtitle">{subtitle}</p>
{body}
</body>
</html>"""


def page_path(path: str | Path) -> Path:
    """The path, if its name is that of a web page."""
    path = Path(path).expanduser()
    if path.suffix.lower() not in (".html", ".htm"):
        raise OutputError(f"{path.name} would be a web page", "give it a name that ends in .html.")
    return path


def page(title: str, subtitle: str, parts: Iterable[str], scripts: str = "") -> str:
    """A whole page, of parts that the other functions here have made, and any `scripts`."""
    body = "\n".join(parts)
    html = _PAGE.format(
        title=escape(title), subtitle=escape(subtitle), style=_STYLE, scripts=scripts, body=body
    )
    return printable(html)


def _without_advice(note: str) -> str:
    clauses = _BETWEEN_CLAUSES.split(note.removeprefix("Warning: "))
    # The first clause says what is the matter, and always stays.
    text = " ".join([clauses[0], *(clause for clause in clauses[1:] if not _ADVICE.search(clause))])
    return re.sub(r";( [A-Z]|$)", r".\1", text)


def warnings_and_remarks(notes: Sequence[str]) -> tuple[list[str], list[str]]:
    """The notes that warn, and the others, all without their advice on options.

    Examples
    --------
    >>> warnings_and_remarks(["No CRS; give crs= if you know it. Metres are assumed."])
    ([], ['No CRS. Metres are assumed.'])
    """
    warnings = [_without_advice(note) for note in notes if note.startswith("Warning")]
    remarks = [_without_advice(note) for note in notes if not note.startswith("Warning")]
    return warnings, remarks


def number(value: float, decimals: int) -> str:
    """A figure with thousands marked, or a dash if it is missing."""
    return "–" if pd.isna(value) else f"{value:,.{decimals}f}"


def percent(share: float) -> str:
    """A share in whole percent, or a dash if it is missing."""
    return "–" if pd.isna(share) else f"{100 * share:.0f} %"


def on_the_maps(crs: Any) -> str:
    """A sentence on what the axes of a report's maps mean."""
    return f"Maps are in metres from a corner of the scan. Its CRS: {crs.name if crs else 'none'}."


def heading(text: str) -> str:
    """The title of a section."""
    return f"<h2>{escape(text)}</h2>"


def paragraph(text: str) -> str:
    """Running text."""
    return f"<p>{escape(text)}</p>"


def bullets(texts: Iterable[str]) -> str:
    """A list."""
    return "<ul>" + "".join(f"<li>{escape(text)}</li>" for text in texts) + "</ul>"


def caution(texts: Sequence[str]) -> str:
    """A box of warnings, or nothing if there are none."""
    return f'<div class="caution"><b>Take care</b>{bullets(texts)}</div>' if texts else ""


def cards(figures: Iterable[tuple[str, str, str, str]]) -> str:
    """A row of headline figures, each given as its label, value, unit and a remark."""
    card = '<div class="card">{}<b>{} <small>{}</small></b><small>{}</small></div>'
    row = "".join(card.format(*map(escape, texts)) for texts in figures)
    return f'<div class="cards">{row}</div>'


def definitions(meaning_of_term: dict[str, str]) -> str:
    """A short glossary."""
    entries = [
        f"<dt>{escape(term)}</dt><dd>{escape(meaning)}</dd>"
        for term, meaning in meaning_of_term.items()
    ]
    return f"<dl>{''.join(entries)}</dl>"


def _cell(tag: str, text: str) -> str:
    main, _, aside = text.partition("\n")
    small = f'<span class="range">{escape(aside)}</span>' if aside else ""
    return f"<{tag}>{escape(main)}{small}</{tag}>"


def table(texts: pd.DataFrame) -> str:
    """A table of texts. What follows a line break, in a cell or a heading, is set small."""
    head = "".join(_cell("th", name) for name in texts.columns)
    rows = ["".join(_cell("td", text) for text in row) for row in texts.itertuples(index=False)]
    body = "".join(f"<tr>{row}</tr>" for row in rows)
    return f'<div class="table"><table><thead><tr>{head}</tr></thead>{body}</table></div>'


def pictures(figures: Iterable[tuple[Any, str]]) -> str:
    """Matplotlib figures side by side, each with its caption."""
    parts = []
    for figure, caption in figures:
        png = io.BytesIO()
        figure.savefig(png, format="png", dpi=_PICTURE_DPI, bbox_inches="tight")
        source = "data:image/png;base64," + base64.b64encode(png.getvalue()).decode()
        text = escape(caption)
        parts.append(
            f'<figure><img src="{source}" alt="{text}"><figcaption>{text}</figcaption></figure>'
        )
    return f'<div class="figures">{"".join(parts)}</div>'
