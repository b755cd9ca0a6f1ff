"""Turns the bytes of a text file into UTF-8, in blocks of whole lines."""

import codecs
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from commlib.core.runtime.errors import InputError
from commlib.io import late
from commlib.io.rules.files import File

BLOCK_BYTES = 4 << 20
SAMPLE_BYTES = 256 << 10
MAX_LINE_BYTES = 64 << 20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Windows-1252 with its five gaps filled, so that different bytes always stay different ids.
_WESTERN = "".join(bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(256))
_COMMON_PAGES = [
    "cp1251",
    "cp932",
    "gb18030",
    "cp949",
    "big5",
    "euc_jp",
    "cp1253",
    "cp1255",
    "cp1256",
    "koi8_r",
]
UNDECIDED = "ascii so far"


class BadText(Exception):
    """A line of a block that cannot be read. Whoever knows where the block starts reports it."""

    def __init__(self, line: int, cause: str) -> None:
        self.line, self.cause = line, cause


@dataclass(frozen=True)
class Sample:
    """The first whole lines of a text file."""

    name: str
    text: str
    encoding: str
    complete: bool
    notes: tuple[str, ...] = ()


def is_wide(encoding: str) -> bool:
    """Whether lines can be found only after decoding."""
    return encoding.startswith(("utf-16", "utf-32"))


def sample_of(file: File, given: str | None) -> Sample:
    return sample_from(file.name, file.read(SAMPLE_BYTES), given)


def sample_from(name: str, head: bytes, given: str | None) -> Sample:
    complete = len(head) < SAMPLE_BYTES
    encoding, guessed = _encoding(head, given, complete)
    if encoding == "cp1252":
        text = codecs.charmap_decode(head, "strict", _WESTERN)[0]  # type: ignore[arg-type]
    else:
        text = head.decode("utf-8" if encoding == UNDECIDED else encoding, "replace").removeprefix("\ufeff")
    controls = len(re.findall(r"[\x00-\x08\x0e-\x19\x1c-\x1e]", text))
    if text.count("\0") > 1 + len(text) / 1000 or controls > 1 + len(text) / 40:
        raise InputError(
            f"{name} is a binary file in no format that commlib reads. Export it as CSV or Parquet."
        )
    if not complete:
        text = text[: max(text.rfind("\n"), text.rfind("\r")) + 1] or text
    return Sample(name, text, encoding, complete, (assumed_encoding(name, encoding),) if guessed else ())


def assumed_encoding(name: str, encoding: str) -> str:
    return f"{name} is not UTF-8, so it is read as {encoding}. If names look wrong, pass --encoding."


def _encoding(head: bytes, given: str | None, complete: bool) -> tuple[str, bool]:
    if marked := next((name for mark, name in _MARKS if head.startswith(mark)), None):
        return marked, False
    if given is not None:
        try:
            "a".encode(given)
        except (LookupError, ValueError):
            raise InputError(f"--encoding {given} is not a known encoding. Try utf-8 or cp1252.") from None
        name = codecs.lookup(given).name.removesuffix("-sig")
        if name not in ("utf-16", "utf-32"):
            return name, False
        return f"{name}-{'be' if head.startswith(bytes(1)) else 'le'}", False
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > max(len(head) / 10, 4 * min(even, odd), 1):
        return "utf-16-le" if odd > even else "utf-16-be", False
    if head.isascii():
        return UNDECIDED, False
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(head, complete)
    wrong = text.count("\ufffd") - head.count("\ufffd".encode())
    if 2 * wrong <= len(re.findall(r"[^\x00-\x7f\ufffd]", text)):
        return "utf-8", False
    return _code_page(head), True


def _code_page(head: bytes) -> str:
    runs = re.findall(rb"[\x80-\xff]+", head)
    # Accents stand alone among ASCII letters. Statistics on so few bytes mislead more than they help.
    if sum(map(len, runs)) < 1.5 * len(runs):
        return "cp1252"
    lines = [line for line in head.splitlines()[:-1] or [head] if not line.isascii()]
    best = late.charset_normalizer.from_bytes(
        b"\n".join(lines), cp_isolation=[*_COMMON_PAGES, "cp1252"]
    ).best()
    return codecs.lookup(best.encoding).name if best else "cp1252"


def to_utf8(block: bytes, encoding: str) -> tuple[bytes, bool]:
    """The block as valid UTF-8, and whether a code page had to be assumed for it."""
    if is_wide(encoding) or block.isascii():
        return block, False
    if encoding == "cp1252":
        return _from_western(block), False
    try:
        text = block.decode("utf-8" if encoding == UNDECIDED else encoding)
    except UnicodeDecodeError as error:
        if encoding == UNDECIDED:  # line by line, so that the result does not depend on the blocks
            return b"".join(map(_utf8_or_western, block.splitlines(keepends=True))), True
        cause = f"byte 0x{block[error.start]:02x} is not valid {encoding}. Mend it, or pass --encoding."
        raise BadText(count_lines(block[: error.start]), cause) from None
    return (block if encoding in ("utf-8", UNDECIDED) else text.encode()), False


def _from_western(data: bytes) -> bytes:
    return codecs.charmap_decode(data, "strict", _WESTERN)[0].encode()  # type: ignore[arg-type]


def _utf8_or_western(line: bytes) -> bytes:
    try:
        line.decode()
    except UnicodeDecodeError:
        return _from_western(line)
    return line


def line_ends(block: bytes) -> np.ndarray:
    """Which bytes end a line: LF, or a CR that no LF follows."""
    data = np.frombuffer(block, np.uint8)
    ends = data == 10
    if b"\r" in block:
        returns = data == 13
        returns[:-1] &= ~ends[1:]
        ends |= returns
    return ends


def count_lines(block: bytes) -> int:
    return int(np.count_nonzero(line_ends(block)))


def chunks_of(file: File, encoding: str) -> Iterator[bytes]:
    """The file's bytes without a byte-order mark; UTF-16 and UTF-32 are turned into UTF-8."""
    decoder = codecs.getincrementaldecoder(encoding)() if is_wide(encoding) else None
    with file.open() as stream:
        chunk = stream.read(BLOCK_BYTES).removeprefix(codecs.BOM_UTF8)
        while chunk:
            following = stream.read(BLOCK_BYTES)
            try:
                yield decoder.decode(chunk, not following).encode() if decoder else chunk
            except UnicodeError:
                raise InputError(f"{file.name} is not valid {encoding}; it may be cut short.") from None
            chunk = following


def blocks_of(name: str, chunks: Iterable[bytes]) -> Iterator[bytes]:
    """The same bytes cut at line ends, and not inside quotes where that can be told."""
    rest = b""
    for chunk in chunks:
        if rest and (cut := _last_cut(rest)):
            block, rest = rest[:cut], rest[cut:]
            yield block
        if len(rest) > MAX_LINE_BYTES:
            raise InputError(
                f"{name} has a line of more than {MAX_LINE_BYTES >> 20} MiB, which is the limit."
            )
        rest += chunk
    yield rest if rest.endswith((b"\n", b"\r")) else rest + b"\n"


def _last_cut(data: bytes) -> int:
    newline = b"\n" if b"\n" in data else b"\r"
    last = cut = data.rfind(newline, 0, len(data) - (newline == b"\r")) + 1
    quotes = data.count(b'"', 0, cut) if b'"' in data else 0
    for _ in range(1000):
        if quotes % 2 == 0:
            return cut or last
        previous = data.rfind(newline, 0, cut - 1) + 1
        quotes, cut = quotes - data.count(b'"', previous, cut), previous
    return last


def read_text(file: File, sample: Sample) -> bytes:
    """The whole file as UTF-8."""
    try:
        return to_utf8(b"".join(chunks_of(file, sample.encoding)), sample.encoding)[0]
    except BadText as bad:
        raise InputError(f"{file.name}, line {bad.line + 1:,}: {bad.cause}") from None
