"""Check the built site: every link leads somewhere, and every page is light and self-contained."""

from functools import cache
from html.parser import HTMLParser
from urllib.parse import unquote, urlsplit

#: Bytes, for a page together with the pictures, scripts and styles that it loads.
HEAVIEST_PAGE = 3_000_000


class _Page(HTMLParser):
    """The addresses that a page links to and loads, and the places on it that can be linked to."""

    def __init__(self, path):
        super().__init__()
        self.links = []
        self.loads = []
        self.anchors = set()
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        values = dict(attributes)
        if "id" in values:
            self.anchors.add(values["id"])
        if "src" in values:
            self.loads.append(values["src"])
        if "href" in values:
            is_loaded = tag == "link" and values.get("rel") == "stylesheet"
            (self.loads if is_loaded else self.links).append(values["href"])


def _target(path, address):
    """The file that a relative address on a page names."""
    relative = unquote(urlsplit(address).path)
    return (path.parent / relative).resolve() if relative else path


def faults(site):
    """Yield a line for each broken link, missing or outside file, and overweight page."""
    read = cache(_Page)
    for path in sorted(site.resolve().rglob("*.html")):
        name = path.relative_to(site.resolve())
        if name.parts[0] == "_static":
            continue
        page = read(path)
        weight = path.stat().st_size
        for address in set(page.loads):
            if address.startswith("data:"):
                continue
            if urlsplit(address).netloc:
                yield f"{name} needs the network for {address}"
            elif _target(path, address).is_file():
                weight += _target(path, address).stat().st_size
            else:
                yield f"{name} lacks {address}"
        if weight > HEAVIEST_PAGE:
            yield f"{name} weighs {weight / 1e6:.1f} MB"
        for address in set(page.links):
            if urlsplit(address).scheme:
                continue
            target = _target(path, address)
            anchor = unquote(urlsplit(address).fragment)
            if not target.is_file():
                yield f"{name} links to the missing {address}"
            elif anchor and target.suffix == ".html" and anchor not in read(target).anchors:
                yield f"{name} links to the missing section {address}"
