"""Reading a text file within a size limit, and detecting its encoding."""

import codecs
from contextlib import suppress
from pathlib import Path

from symrel.errors import ModelError

MAX_BYTES = 10_000_000


def read_bytes(
    path: Path, most: int = MAX_BYTES, remedy: str = "Build so large a model in Python"
) -> bytes:
    try:
        with path.open("rb") as file:
            raw = file.read(most + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise ModelError(f"it cannot be read ({reason}). Check the path.") from None
    if len(raw) > most:
        raise ModelError(f"it is over {most:,} bytes. {remedy}.")
    return raw


def decoded(raw: bytes) -> str:
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encodings = ["utf-32"]
    elif raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encodings = ["utf-16"]
    elif b"\0" in raw:
        encodings = ["utf-16-le" if raw[1::2].count(0) > raw[::2].count(0) else "utf-16-be"]
    else:
        encodings = ["utf-8", "cp1252"]
    for encoding in encodings:
        with suppress(UnicodeDecodeError):
            return raw.decode(encoding).lstrip("\ufeff")
    raise ModelError("it is not text. Save it as UTF-8.")
