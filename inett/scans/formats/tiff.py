"""TIFF files of one page or many."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from logging.handlers import BufferingHandler
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from inett.errors import InputError
from inett.scans.formats.array import Array, paged
from inett.scans.formats.npy import contiguous
from inett.scans.limits import require_memory


def open_tiff(path: Path, files: ExitStack) -> dict[str, Array]:
    with _damage_raised():
        tiff = files.enter_context(tifffile.TiffFile(path))
        pages: list[Any] = [page for page in tiff.pages if not page.aspage().is_reduced]
        series = tiff.series
    if not pages:
        raise EOFError("it has no pages")
    length = path.stat().st_size
    if any(sum(strip) > length for page in pages for strip in zip(page.dataoffsets, page.databytecounts, strict=True)):
        raise EOFError("a page ends after the file does")
    # tifffile itself stores an array with an axis of 3 or 4 as if it were colours.
    if len(series[0].keyframe.shape) > 2 and (not tiff.is_shaped or series[0].dtype == np.uint8):
        raise InputError(f"{path} is a colour picture; save the measured values as a greyscale TIFF")
    # This also covers ImageJ's large stacks, which list only their first page.
    if len(series) == 1 and series[0].dataoffset is not None:
        dtype = series[0].dtype.newbyteorder(tiff.byteorder)
        return {"": contiguous(files.enter_context(path.open("rb")), series[0].dataoffset, series[0].shape, dtype)}
    alike: dict[tuple, list[Any]] = {}
    for page in pages:
        alike.setdefault((page.shape, page.dtype), []).append(page)
    return {f"page{group[0].index}" if len(alike) > 1 else "": _stack(path, group) for group in alike.values()}


def _stack(path: Path, pages: list[Any]) -> Array:
    shape, dtype = pages[0].shape, pages[0].dtype
    if len(pages) == 1:
        return Array(shape, dtype, lambda index: _decode(path, pages[0])[index])
    return paged((len(pages), *shape), dtype, lambda number, rows: _decode(path, pages[number])[rows])


def _decode(path: Path, page: Any) -> np.ndarray:
    require_memory(2 * page.nbytes, f"a page of shape {page.shape}")
    key = page.keyframe
    if key.compression in tifffile.TIFF.DECOMPRESSORS and key.predictor in tifffile.TIFF.UNPREDICTORS:
        return page.asarray()
    # tifffile leaves LZW to an optional package, and Pillow has it built in.
    from PIL import Image

    with Image.open(path) as picture:
        picture.seek(page.index)
        values = np.asarray(picture)
    if page.parent.byteorder == ">" and picture.mode in ("F", "I"):
        raise InputError(f"{path} is big-endian with {key.compression.name} compression; save it uncompressed")
    return values.astype(page.dtype)


@contextmanager
def _damage_raised() -> Iterator[None]:
    """tifffile only logs a broken chain of pages, so a truncated stack would pass for a shorter one."""
    log, handler = logging.getLogger("tifffile"), BufferingHandler(capacity=10**6)
    log.addHandler(handler)
    try:
        yield
    finally:
        log.removeHandler(handler)
    for entry in handler.buffer:
        if entry.levelno >= logging.ERROR and "TiffTag" not in entry.getMessage():
            raise EOFError(entry.getMessage().rpartition("> ")[2])
