"""Which encoding a text is in."""

import codecs
import re
import unicodedata

from offbeat.errors import OffbeatError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = "cp1252 cp1250 cp1251 cp1253 cp1254 cp1255 cp1256 cp932 gbk cp949 cp950".split()  # noqa: SIM905
_CYRILLIC = ("cp1251", "cp866", "koi8-r")
_COMMON_LETTERS, _VOWELS = "оеаинтсрвлкд", "[аеиоуыэюяі]"
_CONTROL = re.compile(rb"[\x00-\x06\x0e-\x19\x1c\x1d]")


def marked_encoding(start: bytes) -> str | None:
    """The encoding that a byte-order mark, or UTF-16's zero bytes, give away."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    start = start[:4096]
    for high, low, encoding in ((1, 0, "utf-16-le"), (0, 1, "utf-16-be")):
        if start[high::2].count(0) > 0.3 * len(start) and not _is_binary(start[low::2]):
            return encoding
    return None


def _is_binary(start: bytes) -> bool:
    return len(_CONTROL.findall(start)) > 0.01 * len(start)


def refuse_binary(start: bytes) -> None:
    unpadded = start[:4096].replace(b"\0", b"")
    if _is_binary(unpadded if b"\n" in unpadded else start[:4096].rstrip(b"\0") or start):
        raise OffbeatError(
            "It is a binary file of an unknown kind. Export it as CSV, or as xlsx, Parquet, "
            "Feather, JSON, SQLite, dBase, MATLAB, HDF5, NetCDF, WAV, EDF or TDMS. For a WFDB "
            "record, give its .hea file."
        )


def is_mostly_utf8(sample: bytes) -> bool:
    text = sample.decode(errors="replace")
    return len(re.findall(r"[^\x00-\x7f\ufffd]", text)) >= 3 * text.count("\ufffd") > 0


def legacy_encoding(sample: bytes) -> str:
    """The likeliest code page. It changes only names, since all of them agree on digits."""
    lines = b"\n".join([line[:2000] for line in sample.splitlines() if not line.isascii()][:50])
    try:
        if _looks_western(lines.decode("cp1252")):
            return "cp1252"
    except UnicodeDecodeError:
        pass
    cyrillic = max(_CYRILLIC, key=lambda page: _cyrillic_share(lines.decode(page, "replace")))
    if _cyrillic_share(lines.decode(cyrillic, "replace")) >= 0.5:
        return cyrillic
    from charset_normalizer import from_bytes

    words = b" ".join(dict.fromkeys(re.findall(rb"[^\t\n,; ]*[\x80-\xff][^\t\n,; ]*", lines)))
    best = from_bytes(words, cp_isolation=_CODE_PAGES, threshold=0.5).best()
    return best.encoding if best else "latin-1"


def _cyrillic_share(text: str) -> float:
    """The share of the commonest Cyrillic letters, counted only in words that could be real."""
    words = set(re.findall(r"[^\x00-\x7f\xa0°²³№]{4,}", text))  # Shorter ones are units.
    real = [
        word.lower()
        for word in words
        if re.fullmatch("[\u0400-\u0491]+", word)
        and (word.islower() or word.istitle() or word.isupper())
        and re.search(_VOWELS, word.lower())
    ]
    common = sum(letter in _COMMON_LETTERS for word in real for letter in word)
    return common / max(sum(map(len, words)), 5)


def _looks_western(text: str) -> bool:
    """Other scripts, read as Western text, come out as runs of accents or as signs inside words."""
    if re.search(r"[^\x00-\x7f]{3}", text.replace("öße", "").replace("üße", "")):
        return False
    odd = set(re.findall(r"[^\x00-\x7f]", text)) - set("°µ²³€£¥§±·×½‰\xa0\u2013\u2014\u2019“”„«»")  # noqa: RUF001
    return all(unicodedata.category(sign) in ("Ll", "Lu", "Lo") for sign in odd)
