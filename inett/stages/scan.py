"""One of the user's scans."""

from pathlib import Path

from inett.scans.reconstruct import reconstruct_scan
from inett.settings.scan import Scan


def reconstruct_listed_scan(scan: Scan, image: Path) -> None:
    reconstruct_scan(scan, image)
