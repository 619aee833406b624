"""What kind of file some bytes are, once any compression is undone. The name never decides."""

import io
import re
import zipfile
from typing import IO, Literal

from xopen import xopen

from dosebench.errors import InputError, describe
from dosebench.tables import dialect

Format = Literal["text", "parquet", "xlsx", "xls", "ods", "dta", "sav", "por", "sas7bdat", "xport", "r"]

MAX_LAYERS = 2
# The keys of these two tables are patterns for a file's first bytes.
_FORMATS: dict[bytes, Format] = {
    rb"\xd0\xcf\x11\xe0": "xls",
    rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01": "dta",
    rb"\$FL[23]@\(#\)": "sav",
    rb"\0{12}\xc2\xea\x81\x60": "sas7bdat",
    rb"HEADER RECORD\*{7}LIB": "xport",
    rb"(?s).{400,520}S\s*P\s*S\s*S\s*P\s*O\s*R\s*T": "por",
    rb"(RD[XB][23]\n)?[XB]\n[\0-\3]\0\0[\0-\3]|(RDA[23]\n)?A\r?\n[23]\r?\n[0-9]{6}\r?\n[0-9]{6}\r?\n": "r",
}
_NOT_TABLES = {
    rb"\x80[\x02-\x05]": "a Python pickle, which dosebench never opens",
    rb"%PDF": "a PDF",
    rb"\x89PNG|\xff\xd8\xff": "a picture",
    rb"SQLite format": "an SQLite database",
    rb"\x89HDF": "an HDF5 file",
    rb"ARROW1|FEA1": "a Feather file",
    rb"\x93NUMPY": "a NumPy array",
    rb"MATLAB 5": "a MATLAB file",
    rb"7z\xbc\xaf|Rar!\x1a|.{257}ustar": "an archive that dosebench cannot unpack",
}


def unpacked(content: bytes, source: str) -> tuple[Format, bytes]:
    """Undo any compression or archive, and return the table's format and bytes."""
    try:
        for _ in range(MAX_LAYERS + 1):
            packed = io.BytesIO(content)
            opened = xopen(packed, "rb", threads=0)
            if opened is not packed:  # xopen hands back a file that is not compressed
                content = _read_within_limit(opened, source)
            elif content.startswith(b"PK\x03\x04"):
                archive = zipfile.ZipFile(io.BytesIO(content))
                workbook = _workbook_format(archive, source)
                if workbook:
                    return workbook, _with_slashes(archive) or content
                content = _read_within_limit(archive.open(_only_member(archive, source)), source)
            else:
                return _format(content, source), content
    except InputError:
        raise
    except Exception as error:  # each decompressor has errors of its own
        raise InputError(f"{source} is a damaged archive or workbook, or has a password ({describe(error)}).") from None
    raise InputError(f"{source} is packed more than {MAX_LAYERS} times over. Unpack it first.")


def _read_within_limit(file: IO[bytes], source: str) -> bytes:
    with file:
        content = file.read(dialect.MAX_MB * 2**20 + 1)
    if len(content) > dialect.MAX_MB * 2**20:
        raise InputError(f"{source} unpacks to more than the limit of {dialect.MAX_MB} MB.")
    return content


def _workbook_format(archive: zipfile.ZipFile, source: str) -> Format | None:
    """Tell which kind of workbook a zip archive is, or return None if it is an ordinary archive."""
    names = {name.replace("\\", "/") for name in archive.namelist()}
    if "word/document.xml" in names:
        raise InputError(f"{source} is a Word document, not a table. Copy the table into a spreadsheet.")
    if not names & {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}:
        return None
    if "xl/workbook.bin" in names:
        raise InputError(f"{source} is a binary xlsb workbook. Save it as xlsx or CSV.")
    if sum(member.file_size for member in archive.infolist()) > dialect.MAX_WORKBOOK_MB * 2**20:
        raise InputError(f"{source} unpacks to more than the limit of {dialect.MAX_WORKBOOK_MB} MB. Save it as CSV.")
    return "xlsx" if "xl/workbook.xml" in names else "ods"


def _with_slashes(archive: zipfile.ZipFile) -> bytes | None:
    """Return a mended copy of an archive that has backslashes in its paths, or None if it has none."""
    if not any("\\" in member.orig_filename for member in archive.infolist()):
        return None
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as mended:
        for member in archive.infolist():
            mended.writestr(member.filename.replace("\\", "/"), archive.read(member))
    return file.getvalue()


def _only_member(archive: zipfile.ZipFile, source: str) -> str:
    """Name the one file in an archive. What an operating system adds, and a README, do not count."""
    clutter = re.compile(r"/$|(^|/)(\.|__MACOSX|Thumbs\.db$|readme|licen[cs]e)", re.IGNORECASE)
    names = [name for name in archive.namelist() if not clutter.search(name)]
    if len(names) != 1:
        raise InputError(
            f"{source} should hold one table, and holds {len(names)} files: {', '.join(names[:5])}. Unpack it."
        )
    return names[0]


def _format(content: bytes, source: str) -> Format:
    """Recognise unpacked content by its first bytes. Whatever is not recognised is taken for text."""
    if content.startswith(b"PAR1") and b"\0" in content[:4096] + content[-8:]:
        return "parquet"
    for magic, format in _FORMATS.items():
        if re.match(magic, content):
            return format

    start = content[:4096]
    looks_binary = b"\0" in start or not start.isascii()
    for magic, what in _NOT_TABLES.items():
        if re.match(magic, content, re.DOTALL) and (looks_binary or what == "a PDF"):
            raise InputError(f"{source} is not a table, but {what}. Save the table as CSV, xlsx or Parquet.")
    return "text"
