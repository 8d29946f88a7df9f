"""Reading TIFF pages and stacks."""

import struct
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from tifffile import EXTRASAMPLE, PHOTOMETRIC, TIFF, TiffFile, TiffPage

from inett.data.image_plane import Plane, Stack, grey


class TiffStack(Stack):
    """Every image of the file except thumbnails."""

    def __init__(self, path: Path) -> None:
        self._path = path
        with TiffFile(path) as tiff:
            pages: list[Any] = [page.aspage() for page in tiff.pages]
            _require_whole(tiff, pages)
            # ImageJ writes a large stack as one page, with the other images straight after its data.
            self._run = len(pages) == 1 and tiff.series[0].is_truncated
            depths = [tiff.series[0].size // pages[0].size] if self._run else [page.imagedepth for page in pages]
            if sum(depths) < (tiff.imagej_metadata or {}).get("images", 0) // pages[0].samplesperpixel:
                raise ValueError("it is truncated")
            self._images = [
                (number, page.offset, level)
                for number, (page, depth) in enumerate(zip(pages, depths, strict=True))
                if not page.is_reduced or number == 0
                for level in range(depth)
            ]

    def __len__(self) -> int:
        return len(self._images)

    def plane(self, index: int) -> Plane:
        number, offset, level = self._images[index]
        with TiffFile(self._path) as tiff:
            # Going straight to the page spares a walk along all the pages before it.
            tiff.filehandle.seek(offset)
            page = TiffPage(tiff, index=number)
            if self._run:
                start = page.dataoffsets[0] + level * page.nbytes
                stored = np.fromfile(
                    self._path, np.dtype(page.dtype).newbyteorder(tiff.byteorder), page.size, offset=start
                )
                samples = _samples_last(stored, page)[0]
            elif page.compression in TIFF.DECOMPRESSORS:
                samples = _samples_last(page.asarray(), page)[level]
            else:
                samples = self._by_pillow(page, number)
            across, down = page.resolution
            # Pixels per unit across and down are in the ratio of a pixel's height to its width.
            return Plane(_values(samples, page), (across, down), inverted=page.photometric == PHOTOMETRIC.MINISWHITE)

    def _by_pillow(self, page: TiffPage, number: int) -> NDArray:
        """tifffile needs an extra package for LZW and JPEG. Pillow decodes the common kinds without loss."""
        dtype = np.dtype(page.dtype)
        wide_grey = page.samplesperpixel == 1 and (page.parent.byteorder == "<" or dtype == np.uint16)
        if page.imagedepth > 1 or not (page.bitspersample in (1, 8) or (wide_grey and page.bitspersample in (16, 32))):
            name = getattr(page.compression, "name", page.compression)
            raise ValueError(f"no decoder is installed for compression {name}; run `pip install imagecodecs`")
        with Image.open(self._path) as image:
            image.seek(number)
            stored = np.asarray(image).astype(dtype)
            if page.photometric == PHOTOMETRIC.MINISWHITE and image.mode in ("1", "L"):
                stored = ~stored  # Pillow has inverted these two modes, but the window applies to stored values.
        return np.atleast_3d(stored)


def _require_whole(tiff: TiffFile, pages: list[Any]) -> None:
    """tifffile only logs a broken chain of pages, which would lose the end of a stack."""
    file, link = tiff.filehandle, tiff.tiff
    if pages and (last_link := tiff.pages.next_page_offset) is not None:
        file.seek(last_link)
        ended = file.read(link.offsetsize) == struct.pack(link.offsetformat, 0)
        ends = (sum(strip) for page in pages for strip in zip(page.dataoffsets, page.databytecounts, strict=True))
        if ended and max(ends) <= file.size:
            return
    raise ValueError("it is truncated")


def _samples_last(stored: NDArray, page: TiffPage) -> NDArray:
    """(depth, rows, columns, samples), whether the file interleaves its samples or not."""
    return np.moveaxis(stored.reshape(page.shaped), 0, -1).reshape(*page.shaped[1:4], -1)


def _values(samples: NDArray, page: TiffPage) -> NDArray:
    if page.photometric == PHOTOMETRIC.PALETTE and page.colormap is not None:
        # A colour map has 16 bits by the standard, though some writers store 8. Both give 0 to 255, as in PNG.
        colours = page.colormap >> 8 if page.colormap.max() > 255 else page.colormap
        return grey(colours.T[samples[..., 0].astype(np.intp)])
    jpeg_colour = page.photometric == PHOTOMETRIC.YCBCR and page.compression in TIFF.IMAGE_COMPRESSIONS
    if page.photometric == PHOTOMETRIC.RGB or jpeg_colour:
        return grey(samples)
    if page.photometric not in (PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.MINISWHITE):
        raise ValueError("its colours are neither grey, RGB nor a palette")
    if samples.shape[-1] > 1 and page.extrasamples not in ((EXTRASAMPLE.ASSOCALPHA,), (EXTRASAMPLE.UNASSALPHA,)):
        raise ValueError(f"it has {samples.shape[-1]} grey channels; save each as a page")
    return samples[..., 0]
