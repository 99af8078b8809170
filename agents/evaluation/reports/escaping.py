"""Keep a user's text as text: in Markdown, in LaTeX and in a spreadsheet."""

import html
import re
import unicodedata

# An underscore inside a word is no markup.
_MARKUP = re.compile(r"[\\`*\[\]|~$]|(?<![^\W_])_|_(?![^\W_])")

_LATEX = {character: "\\" + character for character in "&%$#_{}"} | {
    **{character: f"{{{character}}}" for character in "[]*"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", '"': r'\texttt{"}'},
    **{"'": r"\textquotesingle{}", "`": r"\textasciigrave{}", "±": r"$\pm$", "µ": r"$\mu$"},
    **{"ε": r"$\varepsilon$", "φ": r"$\varphi$", "λ": r"$\lambda$", "Λ": r"$\Lambda$"},
    **{"≤": r"$\leq$", "≥": r"$\geq$", "≈": r"$\approx$", "∞": r"$\infty$"},
}
_GREEK = re.compile(
    r"GREEK (?:SMALL LETTER (ALPHA|BETA|GAMMA|DELTA|Z?ETA|THETA|IOTA|KAPPA|[MN]U|[XP]I|RHO|SIGMA"
    r"|TAU|UPSILON|CHI|PSI|OMEGA)|CAPITAL LETTER (GAMMA|DELTA|THETA|[XP]I|SIGMA|PHI|PSI|OMEGA))"
)
# What pdflatex sets by itself, with no package: these, and Latin letters with these accents.
_KNOWN = "ßæÆœŒøØłŁ°²³·→†\N{MULTIPLICATION SIGN}\N{EN DASH}\N{EM DASH}"
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0304\u0306", "`'^~=u", strict=True))
_ACCENTS |= dict(zip("\u0307\u0308\u030a\u030b\u030c\u0327", '."rHvc', strict=True))


def for_markdown(text: str) -> str:
    """Dialects differ in what a backslash escapes, but all read character references."""
    plain = html.escape(" ".join(text.split()), quote=False)
    return _MARKUP.sub(lambda mark: f"&#{ord(mark[0])};", plain)


def for_latex(text: str) -> str:
    """What pdflatex prints as `text`. A letter that it lacks is written as its code, U+5B9E."""
    letters = unicodedata.normalize("NFC", " ".join(text.split()))
    # Two hyphens, or two commas, would join into one sign.
    return re.sub(r"([-,])(?=\1)", r"\1{}", "".join(map(_latex_letter, letters)))


def for_spreadsheet(text: str) -> str:
    """Keep a spreadsheet from running a name as a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def _latex_letter(letter: str) -> str:
    if letter in _LATEX or letter in _KNOWN or " " <= letter <= "~":
        return _LATEX.get(letter, letter)
    if greek := _GREEK.fullmatch(unicodedata.name(letter, "")):
        return f"$\\{greek[1].lower() if greek[1] else greek[2].title()}$"
    parts = unicodedata.normalize("NFD", letter)
    if parts[0].isascii() and parts[1:] in _ACCENTS:
        return f"\\{_ACCENTS[parts[1]]}{{{parts[0]}}}"
    return f"U+{ord(letter):04X}"
