"""One input, and the only place where bytes become text."""

import bz2
import codecs
import gzip
import hashlib
import io
import lzma
import os
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import IO, TYPE_CHECKING, Self, cast

from jaxcoal.errors import InputError

if TYPE_CHECKING:
    import tskit

HEAD_BYTES = 1 << 16
# The most characters held as one piece: a line, a tree, or a file that is read whole.
MAX_CHARACTERS = 1_000_000_000

_DECOMPRESSORS: dict[bytes, Callable[[IO[bytes]], io.BufferedIOBase]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh91AY": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_LEGACY = "jaxcoal-windows-1252"


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    # Only names can hold such bytes, so a wrong code page changes no number.
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_LEGACY, _as_windows_1252)


@dataclass(frozen=True, eq=False)
class Source:
    """A file, or an object in memory.

    Attributes:
        name: what messages call it.
        path: where it is on disk; None for an object in memory or a pipe.
        value: the object in memory, such as a tree sequence; None for a file.
        content: the bytes of a pipe, which cannot be read twice.
    """

    name: str
    path: Path | None = None
    value: "tskit.TreeSequence | None" = None
    content: bytes = field(default=b"", repr=False)

    @classmethod
    def of(cls, item: object) -> Self:
        """Wrap a path, which must exist, or any other object."""
        if isinstance(item, cls):
            return item
        if not isinstance(item, str | os.PathLike):
            # Readers check the type, and `read` refuses what none of them claims.
            value = cast("tskit.TreeSequence", item)
            return cls(name=f"the {type(item).__name__} in memory", value=value)
        name = os.fspath(item)
        path = Path(os.path.expanduser(name))
        with _reporting(name):
            if path.is_fifo():
                return cls(name=name, content=path.read_bytes())
            path.open("rb").close()
        return cls(name=name, path=path)

    @cached_property
    def magic(self) -> bytes:
        """The first 64 kB, after decompression."""
        with self.binary() as stream:
            return stream.read(HEAD_BYTES)

    @cached_property
    def encoding(self) -> str:
        """The codec that the first bytes call for."""
        for mark, encoding in _MARKS.items():
            if self.magic.startswith(mark):
                return encoding
        even, odd = self.magic[0:400:2], self.magic[1:400:2]
        for letters, zeros, encoding in ((even, odd, "utf-16-le"), (odd, even, "utf-16-be")):
            if 0 not in letters and zeros.count(0) > 0.8 * len(zeros):
                return encoding
        return "utf-8-sig"

    @cached_property
    def head(self) -> str:
        """The text of the first 64 kB, which may end within a line; "" if they are not text."""
        decoder = codecs.getincrementaldecoder(self.encoding)(_LEGACY)
        text = decoder.decode(self.magic)
        return "" if "\0" in text else text.replace("\r\n", "\n").replace("\r", "\n")

    def text(self) -> str:
        """The whole text, with "\\n" for every kind of line end."""
        pieces, size = [], 0
        for piece in self.chunks():
            size += len(piece)
            self.check_size(size, "the file")
            pieces.append(piece)
        return "".join(pieces)

    def chunks(self, size: int = 1 << 20) -> Iterator[str]:
        """The text, `size` characters at a time."""
        with self._decoded() as stream:
            while piece := stream.read(size):
                yield piece

    def lines(self) -> Iterator[str]:
        """The lines one at a time, blank ones included, without their line ends."""
        with self._decoded() as stream:
            while line := stream.readline(MAX_CHARACTERS + 1):
                self.check_size(len(line), "a line")
                yield line.rstrip("\n")

    def check_size(self, characters: int, what: str) -> None:
        """Refuse to hold more than the stated limit in one piece."""
        if characters > MAX_CHARACTERS:
            raise InputError(
                f"{what} is longer than the limit of {MAX_CHARACTERS:,} characters",
                "Split the input, or save it without annotations.",
                file=self.name,
            )

    def checksum(self) -> str:
        """SHA-256 of the file as it is stored."""
        with _reporting(self.name), self._stored() as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()

    @contextmanager
    def binary(self) -> Iterator[IO[bytes]]:
        """Open the bytes, undoing gzip, bzip2 or xz whatever the file is called."""
        with _reporting(self.name), ExitStack() as stack:
            stream: IO[bytes] = stack.enter_context(self._stored())
            start = stream.read(8)
            stream.seek(0)
            for signature, decompress in _DECOMPRESSORS.items():
                if start.startswith(signature):
                    stream = cast(IO[bytes], stack.enter_context(decompress(stream)))
            yield stream

    def _stored(self) -> io.BufferedReader | io.BytesIO:
        return self.path.open("rb") if self.path else io.BytesIO(self.content)

    @contextmanager
    def _decoded(self) -> Iterator[IO[str]]:
        with self.binary() as stream, io.TextIOWrapper(stream, self.encoding, _LEGACY) as text:
            yield text


FileLike = str | os.PathLike[str] | Source


@contextmanager
def blaming(file: str, place: str | None = None) -> Iterator[None]:
    """Name the file and the place in any InputError that does not yet have them."""
    try:
        yield
    except InputError as error:
        if error.file in (None, file) and place:
            error.place = ", ".join(part for part in (place, error.place) if part)
        error.file = error.file or file
        raise


@contextmanager
def _reporting(name: str) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError:
        raise InputError("there is no such file", "Check the path.", file=name) from None
    except IsADirectoryError:
        raise InputError("this is a folder", "Name the files in it.", file=name) from None
    except (EOFError, zlib.error, lzma.LZMAError, gzip.BadGzipFile):
        raise InputError(
            "the compressed file is cut short or damaged", "Copy or download it again.", file=name
        ) from None
    except OSError as error:
        raise InputError(
            f"the file cannot be read ({error.strerror or error})",
            "Check the path and its permissions.",
            file=name[:200],
        ) from None
