"""Opening local files: limits, text in any usual encoding, and failures as our own error."""

import codecs
import os
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from geosample.errors import FileError, GeosampleError

MAX_BYTES = 4 * 10**9  # of a file, packed or unpacked
MAX_FACES = 50_000_000

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


@contextmanager
def reading(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Gives the local file at `path`, and turns any failure to read it into a `FileError`."""
    if "://" in str(path):
        raise FileError(f"{path} is a URL, and only local files are read. Download it first.")
    file = Path(os.path.expanduser(path))  # noqa: PTH111 (never raises)
    if not os.path.isfile(file):  # noqa: PTH113 (never raises)
        raise FileError(f"There is no file {file}.")
    try:
        if not file.stat().st_size:
            raise ValueError("it is empty")
        check_limit(file.stat().st_size, MAX_BYTES, "bytes")
        yield file
    except (GeosampleError, Warning):  # a warning is raised if the user has made it an error
        raise
    except Exception as error:  # each library has its own ways to fail
        is_worded = isinstance(error, ValueError | OSError) and str(error)
        cause = error if is_worded else f"it seems damaged ({type(error).__name__}: {error})"
        raise FileError(f"Can't read {file}: {cause}") from error


def check_limit(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise ValueError(f"it has {count:,} {what}, over the limit of {limit:,}")


def open_zip(file: Path) -> zipfile.ZipFile:
    """The archive, if it unpacks within the limit. zipfile holds members to their stated size."""
    with zipfile.ZipFile(file) as archive:
        size = sum(member.file_size for member in archive.infolist())
    check_limit(size, MAX_BYTES, "bytes unpacked")
    return zipfile.ZipFile(file)


def decode(data: bytes) -> str:
    """Text with no byte-order mark, and "\\n" at the end of each line."""
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "utf-8")
    even, odd = data[:200:2].count(0), data[1:200:2].count(0)
    # In UTF-16 with no mark, most characters have a zero byte, and always on the same side.
    many = min(len(data), 200) / 3
    if encoding == "utf-8" and max(even, odd) > many and min(even, odd) < many / 8:
        encoding = "utf-16-be" if even > odd else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        if encoding != "utf-8":
            raise
        text = data.decode("cp1252", errors="replace")  # any code page will do for digits
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "").rstrip("\x1a")


def read_text(file: Path) -> str:
    text = decode(file.read_bytes())
    if "\0" in text:
        raise ValueError("it is not text, or is damaged")
    return text
