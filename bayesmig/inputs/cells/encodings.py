"""From bytes to text: a mark, the user's choice, UTF-8, or a code page that the bytes suggest."""

import codecs
import re
from operator import attrgetter

from bayesmig.inputs.advice import ReadingError, advice
from bayesmig.inputs.text import quoted

# The longer marks first, as UTF-32's begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1c-\x1f]")
# A byte that is not UTF-8 is first decoded as a surrogate.
_STRAY = re.compile("[\udc80-\udcff]")
_AS_WINDOWS_1252 = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)
}
_WESTERN_PUNCTUATION = "\xa0–—…‘’“”€£§°·•†‡"
_WORD = re.compile("[A-Za-z\x80-\U0010ffff]+")
_FOREIGN_BYTES = re.compile(rb"[\x80-\xff][\x40-\x7e\x80-\xff]*")
_OTHER_SCRIPTS = ["cp1251", "koi8_r", "cp866", "cp932", "euc_jp", "gb18030", "cp950", "cp949"]
# These two can decode almost any bytes, as rare characters. Everyday text lies in their cores.
_CORES = {"cp949": "euc_kr", "gb18030": "gb2312"}
_SAMPLE = 200_000
# By charset-normalizer's measure of garbled text, from 0 to 1.
_MOST_CHAOS = 0.1
_CLEAR_LEAD = 0.05


def decode(data: bytes, name: str, encoding: str | None) -> tuple[bytes, list[str]]:
    """The text as UTF-8, with a note if its encoding had to be assumed."""
    marked = next((codec for mark, codec in _MARKS if data.startswith(mark)), None)
    encoding = marked or encoding or _unmarked_utf16(data[:1000])
    text = _decoded(data, name, encoding)
    start = text[:4000]
    if len(_CONTROL.findall(start)) > 1 + len(start) // 50:
        raise ReadingError(f"{name} is not a table: it holds binary data. Use CSV, text or xlsx.")
    try:
        return text.encode().replace(b"\0", b""), []
    except UnicodeEncodeError:
        pass
    if _is_another_script(text):
        code_page = _detect(data, name)
        text = _decoded(data, name, code_page)
    else:
        code_page = "Windows-1252"
        text = text.translate(_AS_WINDOWS_1252)
    note = advice(
        "The file is not UTF-8, so it was read as {code_page}. {--encoding} names another.",
        code_page=code_page,
    )
    return text.encode(), [str(note)]


def _decoded(data: bytes, name: str, encoding: str | None) -> str:
    if encoding is None:
        return data.decode("utf-8", "surrogateescape")
    try:
        return data.decode(encoding)
    except UnicodeError as error:
        cause = f"{name} is not valid {encoding} text ({error}). "
        raise ReadingError(cause + advice("Name its encoding with {--encoding}.")) from None


def _unmarked_utf16(start: bytes) -> str | None:
    for codec, high in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if high.count(0) > 0.8 * len(high) and start.count(0) < 1.1 * len(high):
            return codec
    return None


def _is_another_script(text: str) -> bool:
    """Western words have an accent here and there. In other scripts, most bytes are not ASCII."""
    first = _STRAY.search(text)
    start = max(first.start() - 50, 0) if first else 0
    words = {word for word in _WORD.findall(text[start : start + _SAMPLE]) if _STRAY.search(word)}
    letters = "".join(
        word.translate(_AS_WINDOWS_1252).strip(_WESTERN_PUNCTUATION) for word in words
    )
    foreign = sum(not letter.isascii() for letter in letters)
    return foreign >= 4 and foreign > 0.55 * len(letters)


def _is_everyday(sample: bytes, code_page: str) -> bool:
    text = sample.decode(_CORES.get(code_page, code_page), "replace")
    return text.count("\N{REPLACEMENT CHARACTER}") <= 0.05 * len(text)


def _detect(data: bytes, name: str) -> str:
    """The one code page in which the words make sense, or a question."""
    from charset_normalizer import from_bytes

    first = _FOREIGN_BYTES.search(data)
    start = first.start() if first else 0
    end = data.find(b"\n", start + _SAMPLE)
    words = _FOREIGN_BYTES.findall(data[start:end] if end >= 0 else data[start:])
    sample = b" ".join(dict.fromkeys(words))
    matches = sorted(from_bytes(sample, cp_isolation=_OTHER_SCRIPTS), key=attrgetter("chaos"))
    matches = [match for match in matches if _is_everyday(sample, match.encoding)] or matches
    if matches and matches[0].chaos <= _MOST_CHAOS:
        best, *others = matches
        if all(other.chaos - best.chaos >= _CLEAR_LEAD for other in others):
            return best.encoding
    readings = [f"{match.encoding} (which gives {quoted(str(match))})" for match in matches[:3]]
    raise ReadingError(
        f"{name} is not UTF-8, and its code page is not clear. "
        + advice("Name it with {--encoding}, such as ")
        + f"{' or '.join(readings) or 'cp1251, cp932 or gb18030'}."
    )
