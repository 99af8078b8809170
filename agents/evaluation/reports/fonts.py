"""Draw any name in a plot: in an installed font that has its letters, or else as their codes."""

import functools

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.text import Text

from dualconn_support.storage import as_unicode


def legible(text: str) -> str:
    """Return `text` with each letter that no font has written as Python would escape it."""
    return "".join(
        c if c.isascii() or _family_with(c) else ascii(c)[1:-1] for c in as_unicode(text)
    )


def make_legible(figure: Figure) -> None:
    """Make each text of `figure` legible, and add the fonts that it needs."""
    for text in figure.findobj(Text):
        if not text.get_text().isascii():
            text.set_text(legible(text.get_text()))
            needed = [_family_with(c) for c in text.get_text() if not c.isascii()]
            families = dict.fromkeys([*text.get_fontfamily(), *needed])
            text.set_fontfamily([family for family in families if family])


@functools.cache
def _family_with(letter: str) -> str | None:
    regular = [
        f for f in font_manager.fontManager.ttflist if (f.style, f.weight) == ("normal", 400)
    ]
    # The last resort has a box for every letter.
    others = sorted({font.name for font in regular if not font.name.startswith("Last Resort")})
    for family in ("DejaVu Sans", *others):
        try:
            path = font_manager.findfont(font_manager.FontProperties(family=[family]))
            if font_manager.get_font(path).get_char_index(ord(letter)):
                return family
        except (OSError, RuntimeError):  # A font that has gone, or has only bitmaps.
            continue
    return None
