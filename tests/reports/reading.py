"""Read a report back as a browser would."""

import collections
from html.parser import HTMLParser


class Page(HTMLParser):
    """A page's elements, its text by tag and by section, and its table rows by heading."""

    def __init__(self, source):
        super().__init__()
        self.elements, self.open, self.heading, self.section = [], [], None, None
        self.texts, self.rows = collections.defaultdict(list), collections.defaultdict(list)
        self.sections = collections.defaultdict(str)
        self.feed(source)
        assert not self.open

    def handle_starttag(self, tag, attributes):
        self.elements.append((tag, dict(attributes)))
        if tag not in ("meta", "img"):
            self.open.append(tag)
        if tag == "tr":
            self.row = {}
        elif tag == "table":
            self.columns = []
        elif tag in ("th", "td") and "tbody" in self.open:
            self.row[self.columns[len(self.row)]] = ""

    def handle_endtag(self, tag):
        assert self.open.pop() == tag
        if tag == "tr" and self.row:
            self.rows[self.heading].append(self.row)

    def handle_data(self, data):
        tag = self.open[-1] if self.open else None
        self.texts[tag].append(data)
        if tag == "h2":
            self.section = data
        elif "section" in self.open and data.strip():
            self.sections[self.section] += data.strip() + " "
        if tag in ("h2", "h3"):
            self.heading = data
        elif tag == "th" and "thead" in self.open:
            self.columns.append(data)
        elif tag in ("th", "td") and "tbody" in self.open:
            self.row[self.columns[len(self.row) - 1]] = data
