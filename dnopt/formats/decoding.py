"""A file's content as UTF-8 with plain line ends, however it was saved."""

import codecs
import re
from pathlib import Path

from dnopt.errors import InputError
from dnopt.formats.workbooks import sheet_as_text

# UTF-32 comes first because its mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CONTROL = re.compile(rb"[\x01-\x08\x0e-\x19\x1c-\x1f]")
MAX_TABLE_BYTES = 2 * 2**30
MAX_XML_BYTES = 512 * 2**20
_DECLARATION = re.compile(r"\A(\s*)<\?xml[^>\n]*>")
_ENCODING = re.compile(rb"\s*<\?xml[^>]*encoding=[\"']([\w-]+)")
_REMEDY = "Save the table as CSV or .xlsx."


def read_content(path: Path) -> tuple[bytes, list[str]]:
    """The text of a file or workbook, and notes on what had to be assumed."""
    raw = _read_bytes(path, MAX_TABLE_BYTES)
    content, notes = sheet_as_text(path, raw) if raw.startswith(b"PK\x03\x04") else _as_utf8(path, raw)
    if b"\r" in content:
        content = re.sub(rb"\r+\n", b"\n", content) if b"\r\r\n" in content else content.replace(b"\r\n", b"\n")
        content = content.replace(b"\r", b"\n")
    if not content.isascii():
        content = content.replace(codecs.BOM_UTF8, b"").replace("\N{NO-BREAK SPACE}".encode(), b" ")
    content = content.rstrip(b"\x1a\n ")
    if not content:
        raise InputError(f"{path}: the file is empty. It needs a header and at least one row.")
    if content[:200].lstrip().startswith((b"<", b"{")):
        raise InputError(f"{path}: this is XML, HTML or JSON, not a table. {_REMEDY}")
    return content + b"\n", notes


def read_head(path: Path) -> bytes:
    """The first bytes of a file, which tell its kind."""
    return _read_bytes(path, None)


def is_xml(head: bytes) -> bool:
    return head.decode(_wide_encoding(head) or "utf-8", "ignore").lstrip("\ufeff \t\r\n").startswith("<")


def read_xml(path: Path) -> bytes:
    """An XML file as UTF-8, without the declaration, which editors leave wrong when they change the encoding."""
    raw = _read_bytes(path, MAX_XML_BYTES)
    declared = [match[1].decode()] if (match := _ENCODING.match(raw)) else []
    wide = _wide_encoding(raw)
    for encoding in [wide] if wide else ["utf-8", *declared, "cp1252"]:
        try:
            text = raw.decode(encoding).lstrip("\ufeff").rstrip("\x1a\r\n ")
            if "<" in text[:4096]:
                return _DECLARATION.sub(r"\1", text).encode()
        except (UnicodeError, LookupError):
            continue
    raise InputError(f"{path}: this is XML in an unknown encoding. Save it as UTF-8.")


def _read_bytes(path: Path, limit: int | None) -> bytes:
    """The whole file if it is within `limit`; without a limit, only its head."""
    try:
        if path.is_dir():
            raise InputError(f"{path}: this is a directory. Name a file in it.")
        size = path.stat().st_size
        if not path.is_file():
            raise InputError(f"{path}: this is a pipe or a device. Save its content to a file, and name that.")
        if limit is not None and size > limit:
            raise InputError(
                f"{path}: the file has {size / 2**20:,.0f} MiB, over the limit of {limit // 2**20:,} MiB for its kind. "
                "Keep only the region, period and level of detail that the study needs."
            )
        with path.open("rb") as file:
            return file.read(4096 if limit is None else -1)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check the path; it is relative to the study file.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path and its permissions.") from None


def _as_utf8(path: Path, raw: bytes) -> tuple[bytes, list[str]]:
    wide = _wide_encoding(raw)
    for encoding in [wide] if wide else ["utf-8", "cp1252"]:
        try:
            content = raw.decode(encoding).encode()
        except UnicodeError:
            continue
        if b"\0" in content or _CONTROL.search(content, 0, 4096):
            break
        guess = f"{path.name} is not UTF-8 and was read as Windows-1252; if names look wrong, save it as UTF-8."
        return content, [guess] if encoding == "cp1252" else []
    raise InputError(f"{path}: this is a binary file, or text in an unknown encoding. Save it as UTF-8 CSV or .xlsx.")


def _wide_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if raw.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte.
    head = raw[:400]
    for offset, encoding in enumerate(["utf-16-be", "utf-16-le"]):
        if head[offset::2].count(0) > 0.4 * len(head):
            return encoding
    return None
