"""Users' text in figures: drawn as it is, in any script, and never as mathematics."""

import re
import unicodedata
from functools import cache

UNSEEN = "\u200b"  # a space without width


def plain(text: object, width: int | None = None) -> str:
    """Text that Matplotlib shows as it is, in a title, label or legend; cut in the middle to `width` characters.

    A letter that no installed font has is given by its code, as in ‹U+6625›, since empty boxes would all look alike.
    """
    shown = "".join(" " if unicodedata.category(letter) in ("Cc", "Cs") else letter for letter in str(text))
    if width is not None and len(shown) > width:
        shown = f"{shown[: width // 2]}…{shown[len(shown) - (width - 1) // 2 :]}"
    shown = "".join(
        letter if letter.isascii() or _family_with(letter) else f"‹U+{ord(letter):04X}›" for letter in shown
    )
    # A legend leaves out a label that starts with an underscore, so a space without width goes first.
    return (UNSEEN if shown.startswith("_") else "") + shown.replace("$", r"\$")


def original(shown: str) -> str:
    """What `plain` was given, for a browser, which has fonts of its own."""
    letters = re.sub(r"‹U\+([0-9A-F]{4,5})›", lambda code: chr(int(code[1], 16)), shown)
    return letters.removeprefix(UNSEEN).replace(r"\$", "$")


def families(*shown: str) -> list[str]:
    """The user's own font families, followed by any others that these letters need."""
    from matplotlib import rcParams

    needed = (_family_with(letter) for text in shown for letter in text if not letter.isascii())
    return list(dict.fromkeys([*rcParams["font.family"], *filter(None, needed)]))


@cache
def _family_with(letter: str) -> str | None:
    from matplotlib.font_manager import fontManager

    regular = (font for font in fontManager.ttflist if font.style == "normal" and font.weight == 400)
    for font in sorted(regular, key=lambda font: (font.name != "DejaVu Sans", font.name)):
        if not font.name.startswith(("Last Resort", "cm")) and ord(letter) in _letters(font.fname):
            return font.name
    return None


@cache
def _letters(path: str) -> frozenset[int]:
    from matplotlib.ft2font import FT2Font

    try:
        font = FT2Font(path)
    except (OSError, RuntimeError):  # removed since Matplotlib listed it
        return frozenset()
    return frozenset(font.get_charmap() if font.scalable else ())
