"""Tell a file's kind from its bytes, and open it."""

import codecs
import gzip
import io
import re
import zipfile
import zlib

from polyvol.chains.files.delimited import read_delimited
from polyvol.chains.files.json_records import read_json
from polyvol.chains.files.table import Table
from polyvol.chains.files.workbook import Glance, glance, read_workbook
from polyvol.chains.options import ReadLimits
from polyvol.chains.text.names import SIDES, SPELLINGS
from polyvol.checkpoint import Checkpoint
from polyvol.errors import InvalidInput

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_OTHER_KINDS = {
    b"\xd0\xcf\x11\xe0": "an old or encrypted Excel workbook",
    b"%PDF": "a PDF document",
    b"PAR1": "a Parquet file",
    b"\xfd7zXZ": "an xz archive",
    b"BZh9": "a bzip2 archive",
    b"7z\xbc\xaf": "a 7-Zip archive",
}
_DAMAGE = (OSError, EOFError, ValueError, RuntimeError, NotImplementedError, zlib.error, zipfile.BadZipFile)
_JSON_START = re.compile(r"""\s*(//.*\s+)?(\{|\[\s*[\[{"\]])""")
_CODE_PAGES = ("gb18030", "cp950")  # simplified and traditional Chinese
_NAMES = [*SIDES, *" ".join(SPELLINGS.values()).split()]
_CHINESE_NAME = re.compile("|".join(name for name in _NAMES if len(name) > 1 and name[0] >= "\u4e00"))
_SAMPLE_BYTES = 100_000
_LAYERS = 3  # a workbook in a zip archive that was gzipped
_MOST_MEMBERS = 1000


def read_tables(data: bytes, limits: ReadLimits, checkpoint: Checkpoint, layers: int = _LAYERS) -> list[Table]:
    """Every table in a file: one for text, and one for each sheet of a workbook."""
    limits.check("unpacked_bytes", len(data))
    if not data.startswith((b"\x1f\x8b", b"PK\x03\x04")):
        text = _decode(data)
        return read_json(text, limits, checkpoint) if _JSON_START.match(text) else [read_delimited(text, limits)]
    if not layers:
        raise InvalidInput("file", "is an archive inside archives: unpack it first")
    try:
        inner = _unpacked(data, limits, checkpoint)
    except InvalidInput:
        raise
    except _DAMAGE:
        raise InvalidInput("file", "is a damaged, encrypted or cut-off archive: download or save it again") from None
    if isinstance(inner, Glance):
        return read_workbook(data, inner, limits, checkpoint)
    return read_tables(inner, limits, checkpoint, layers - 1)


def _unpacked(data: bytes, limits: ReadLimits, checkpoint: Checkpoint) -> bytes | Glance:
    """The one file in an archive, or if the archive is a workbook, what a `glance` finds."""
    if data.startswith(b"\x1f\x8b"):
        return gzip.GzipFile(fileobj=io.BytesIO(data)).read(limits.unpacked_bytes + 1)
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = archive.infolist()
        # zipfile stops at a member's declared size, so the declared sizes bound the work.
        limits.check("unpacked_bytes", sum(member.file_size for member in members))
        if any(member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for member in members):
            raise InvalidInput("file", "is a zip archive with an unusual compression: unpack it first")
        if len(members) <= _MOST_MEMBERS and "[Content_Types].xml" in archive.namelist():
            return glance(archive, limits, checkpoint)
        files = [each for each in members if each.file_size and not each.filename.startswith("__MACOSX")]
        if len(files) != 1:
            raise InvalidInput("file", f"is a zip archive of {len(files)} files: send one CSV, JSON or xlsx file")
        with archive.open(files[0]) as stream:
            return stream.read(limits.unpacked_bytes + 1)


def _decode(data: bytes) -> str:
    for start, kind in _OTHER_KINDS.items():
        if data.startswith(start):
            raise InvalidInput("file", f"is {kind}: save it as CSV, JSON or xlsx")
    text = _characters(data).strip("\ufeff\x1a")
    if not text.strip():
        raise InvalidInput("file", "is empty")
    if re.match(r"\s*<(!doctype|html|\?xml)", text[:200], re.IGNORECASE):
        raise InvalidInput("file", "is a web page or XML, not a chain: save the table as CSV, JSON or xlsx")
    # A Markdown fence is blanked, not removed, so that rows keep their numbers.
    return re.sub(r"^```.*", "", text, flags=re.MULTILINE) if "```" in text else text


def _characters(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding, errors="replace")
    head = data[:400]
    if head.count(0) > len(head) // 3:
        return data.decode("utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be", errors="replace")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        # A code page counts if it reveals a known name. In any other, all that the reader needs is ASCII.
        start = data[:_SAMPLE_BYTES]
        known = (page for page in _CODE_PAGES if _CHINESE_NAME.search(start.decode(page, errors="replace")))
        return data.decode(next(known, "cp1252"), errors="replace")
