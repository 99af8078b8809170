"""Turn a file's bytes into text, in whichever encoding it was saved."""

import codecs

from oracle.files.options import Reading

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


def decode(content: bytes, source: str, reading: Reading) -> str:
    """Return the text, with plain line ends and no byte-order marks."""
    encoding = _marked_encoding(content)
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise ValueError(f"{source} is damaged: it is not all {encoding} ({error})") from None
        text = content.decode("cp1252", errors="replace")
        if "\0" not in text:
            # Digits are the same in every code page, so a wrong guess can only misspell a name.
            reading.note(f"{source} is not UTF-8, so it was read as Windows-1252")
    text = text.rstrip("\x1a")
    if "\0" in text:
        raise ValueError(
            f"{source} holds NUL characters, so it is not JSON or CSV; nor is it a Parquet, NumPy, "
            "MATLAB (v5 or later), HDF5 or Excel file"
        )
    # Files that were joined have a mark at the start of each part.
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n")


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of each Latin letter.
    start = content[:200]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
