"""Scan geometries, in ASTRA's orientation. Angles are in degrees."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from inett.errors import InputError


@dataclass(frozen=True, init=False)
class Geometry(ABC):
    """A square image centred on the rotation axis, which covers the detector's field of view at the axis."""

    size: int
    angles: tuple[float, ...]
    detectors: int
    center: float
    detector_pixel: float

    def __init__(
        self,
        size: int,
        views: int | None = None,
        *,
        angles: ArrayLike | None = None,
        detectors: int | None = None,
        center: float | None = None,
        detector_pixel: float = 1.0,
    ) -> None:
        """Describe a scan.

        Args:
            size: the image's side in pixels.
            views: this many views, spread evenly over [0, 180) degrees; or give
            angles: each view's angle in degrees.
            detectors: the detector's columns; `size` by default.
            center: the column onto which the axis projects, counted from 0; the middle by default.
            detector_pixel: a column's width. Images hold attenuation per unit of this length.
        """
        detectors = size if detectors is None else detectors
        for name, count in {"size": size, "detectors": detectors, "views": 1 if views is None else views}.items():
            if not isinstance(count, int | np.integer) or count < 1:
                raise InputError(f"{name} must be a positive whole number, not {count!r}")
        if angles is None:
            if views is None:
                raise InputError("give the number of views, or their angles")
            angles = np.arange(views) * 180 / views
        degrees = np.asarray(angles, dtype=np.float64)
        if degrees.ndim != 1 or not degrees.size or not np.isfinite(degrees).all():
            raise InputError("angles must be a list of finite numbers")
        if views not in (None, degrees.size):
            raise InputError(f"there are {degrees.size} angles for {views} views")
        center = (detectors - 1) / 2 if center is None else center
        if not np.isfinite(center):
            raise InputError(f"center must be a finite number, not {center}")
        if not 0 < detector_pixel < np.inf:
            raise InputError(f"detector_pixel must be positive, not {detector_pixel}")
        self.__dict__.update(
            size=int(size),
            angles=tuple(degrees.tolist()),
            detectors=int(detectors),
            center=float(center),
            detector_pixel=float(detector_pixel),
        )

    @property
    def views(self) -> int:
        return len(self.angles)

    @property
    def image_shape(self) -> tuple[int, int]:
        return self.size, self.size

    @property
    def sinogram_shape(self) -> tuple[int, int]:
        return self.views, self.detectors

    @property
    def magnification(self) -> float:
        return 1.0

    @property
    def pixel(self) -> float:
        """The side of an image pixel."""
        return self.detectors * self.detector_pixel / self.magnification / self.size

    @property
    def offsets(self) -> np.ndarray:
        """Each column's distance from the central ray, scaled back to the axis."""
        return (np.arange(self.detectors) - self.center) * self.detector_pixel / self.magnification

    @cached_property
    def coverage(self) -> float:
        """The range of directions that the views span, in degrees, up to 180."""
        gaps = self._gaps()[1]
        # A gap is a missing wedge only if it is much wider than the others.
        return (
            180.0 if len(gaps) < 3 or gaps.max() < 3 * np.sort(gaps)[-2] else float(180 - gaps.max() + np.median(gaps))
        )

    @property
    def has_wedge(self) -> bool:
        """Whether enough directions are missing to matter."""
        return self.coverage < 170

    @property
    def heading(self) -> float:
        """The angle in the middle of the directions that are covered."""
        angles, gaps = self._gaps()
        return float(angles[gaps.argmax()] + gaps.max() / 2 + 90)

    def _gaps(self) -> tuple[np.ndarray, np.ndarray]:
        angles = np.unique(np.round(np.array(self.angles) % 180, 6) % 180)
        return angles, np.diff(angles, append=angles[0] + 180)

    def scaled(self, factor: float) -> Self:
        """The same scan, with every length times `factor`."""
        lengths = {"detector_pixel", "source_origin", "source_detector"} & set(vars(self))
        return replace(self, **{name: factor * getattr(self, name) for name in lengths})

    def subdivided(self, parts: int) -> Self:
        """With each column cut into that many."""
        center = parts * (self.center + 0.5) - 0.5
        return replace(
            self, detectors=parts * self.detectors, detector_pixel=self.detector_pixel / parts, center=center
        )

    @abstractmethod
    def lines(self) -> tuple[np.ndarray, np.ndarray]:
        """(phi, s), each (views, detectors): a ray is x cos(phi) + y sin(phi) = s, with x rightward and y upward."""


class ParallelBeam(Geometry):
    """Parallel rays."""

    def lines(self) -> tuple[np.ndarray, np.ndarray]:
        s, phi = np.meshgrid(self.offsets, np.deg2rad(self.angles))
        return phi, s


@dataclass(frozen=True, init=False)
class FanBeam(Geometry):
    """A point source and a flat detector. Distances are in the unit of `detector_pixel`."""

    source_origin: float
    source_detector: float

    def __init__(
        self,
        size: int,
        views: int | None = None,
        *,
        source_origin: float,
        source_detector: float,
        angles: ArrayLike | None = None,
        detectors: int | None = None,
        center: float | None = None,
        detector_pixel: float = 1.0,
    ) -> None:
        super().__init__(size, views, angles=angles, detectors=detectors, center=center, detector_pixel=detector_pixel)
        if not 0 < source_origin <= source_detector < np.inf:
            raise InputError(
                f"the source-origin distance ({source_origin:g}) must be positive and at most "
                f"the source-detector distance ({source_detector:g})"
            )
        self.__dict__.update(source_origin=float(source_origin), source_detector=float(source_detector))
        if source_origin <= self.size * self.pixel / np.sqrt(2):
            raise InputError(
                f"the source, {source_origin:g} from the axis, lies inside the image, which is "
                f"{self.size * self.pixel:g} wide; give the distances and the detector pixel in one unit"
            )

    @property
    def magnification(self) -> float:
        return self.source_detector / self.source_origin

    def lines(self) -> tuple[np.ndarray, np.ndarray]:
        gamma, beta = np.meshgrid(np.arctan2(self.offsets, self.source_origin), np.deg2rad(self.angles))
        return beta - gamma, self.source_origin * np.sin(gamma)
