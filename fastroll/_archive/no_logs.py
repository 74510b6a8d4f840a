"""Files beside the logs that are plainly something else. Any other file that cannot be read is a failure."""

import re
from pathlib import Path

_HEAD = 4096  # bytes
_OWN_CSV = re.compile(rb'"?source"?,"?start"?,"?ok"?,"?flags"?,')
_BY_CONTENT = {
    "a picture": re.compile(rb"\xff\xd8\xff|\x89PNG|GIF8[79]a|II\*\0|MM\0\*|RIFF....WEBP", re.DOTALL),
    "a picture or a film": re.compile(rb"....ftyp|RIFF....AVI ", re.DOTALL),
    "a document": re.compile(rb"%PDF-|\{\\rtf|\s*<!doctype html|\s*<html", re.IGNORECASE),
}
_BY_SUFFIX = {
    "a picture": "jpg jpeg png gif bmp svg tif tiff heic webp",
    "a picture or a film": "mp4 mov avi mkv",
    "a document": "md rst pdf doc docx odt ppt pptx htm html",
    "a program or its settings": "py ipynb m r sh bat exe toml ini cfg yaml yml lnk url",
    "a checksum": "md5 sha1 sha256",
}
_BY_NAME = re.compile(r"(?i)(read_?me|licen[cs]e|copying|changelog|thumbs\.db|(md5|sha\d+)sums)\b")
_MOST_DIGITS = 0.1  # share of the characters of prose; a log is mostly digits


def _head(path: Path) -> bytes:
    try:
        if path.is_file():
            with path.open("rb") as file:
                return file.read(_HEAD)
    except OSError:
        pass  # reading it as a log says why
    return b""


def is_own_csv(path: Path) -> bool:
    """Our rows have times and numbers, so would pass for a log."""
    return bool(_OWN_CSV.match(_head(path)))


def what_else(path: Path) -> str:
    """What a file that could not be read as a log plainly is; "" if it may be a log after all."""
    head, suffix = _head(path), path.suffix[1:].lower()
    for kind, start in _BY_CONTENT.items():
        if start.match(head):
            return kind
    for kind, suffixes in _BY_SUFFIX.items():
        if suffix in suffixes.split():
            return kind
    is_prose = (
        suffix in ("txt", "")
        and b"\0" not in head
        and b" " in head
        and len(re.findall(rb"\d", head)) < _MOST_DIGITS * len(head)
    )
    return "a document" if is_prose or _BY_NAME.match(path.name) else ""
