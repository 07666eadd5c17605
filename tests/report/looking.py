"""What a reader would see in a figure or a page."""

from html.parser import HTMLParser
from itertools import combinations

from matplotlib.backends.backend_agg import FigureCanvasAgg, RendererAgg


def drawn_texts(figure):
    """The strings that reach the renderer, each with its box. None may be drawn as mathematics."""
    found = []

    class Recorder(RendererAgg):
        def draw_text(self, gc, x, y, s, prop, angle, ismath=False, mtext=None):
            assert not ismath, s
            if s and mtext is not None:
                found.append((s, mtext.get_window_extent(self)))

    FigureCanvasAgg(figure)
    figure.draw(Recorder(*figure.bbox.size, figure.dpi))
    return found


def check_legible(figure):
    """Every axis is labelled, and no text leaves the figure or touches another. Returns the strings."""
    texts = drawn_texts(figure)
    for axes in figure.axes:
        assert axes.get_xlabel() and (axes.get_ylabel() or not axes.get_yticklabels())
    for text, box in texts:
        assert all(figure.bbox.padded(1).contains(*corner) for corner in box.get_points()), text
    for (one, first), (other, second) in combinations(texts, 2):
        assert not first.padded(-0.5).overlaps(second.padded(-0.5)), (one, other)
    return [text for text, _ in texts]


class Page(HTMLParser):
    """`sections` holds the text under each heading, after "" for what precedes them."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.sections, self.figures = [], [], {"": ""}, {}
        self.section, self.inside = "", None
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.inside = tag
        self.links += [value for name, value in attributes if name in ("src", "href")]
        self.figures[self.section] = self.figures.get(self.section, 0) + (tag == "figure")

    def handle_endtag(self, tag):
        self.inside = None

    def handle_data(self, data):
        if self.inside == "h2":
            self.section = data.partition(". ")[2] or data
            self.sections[self.section] = ""
        elif self.inside != "style":
            self.sections[self.section] += data + " "
