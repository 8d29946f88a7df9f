"""The `inett` command. It imports nothing slow until a subcommand needs it, so that --help answers at once."""

import argparse
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import NoReturn

from inett import __version__
from inett.errors import InputError

FAILED, MISUSED, INTERRUPTED = 1, 2, 130
EXAMPLES = """examples:
  inett reconstruct sinogram.npy -o image.npy
  inett reconstruct scan.h5 -o slice.tif --slices 100 --center auto --picture check.png
  inett reconstruct counts.tif -o image.tif --flats flats.tif --darks darks.tif --span 360 \\
      --source-origin 410 --source-detector 550 --detector-pixel 0.2
"""


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit code."""
    words = list(sys.argv[1:] if argv is None else argv)
    try:
        if words[:1] == ["reproduce"]:  # Snakemake's options, --help among them, must not meet argparse
            from inett.workflow.reproduce import reproduce

            return reproduce(words[1:])
        options = vars(_parser().parse_args(words))
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: _say("warning", message)
            _reconstruct(options)
    except InputError as error:
        _say("error", error)
    except OSError as error:
        _say("error", f"{error.filename}: {error.strerror}" if error.filename and error.strerror else error)
    except MemoryError:
        _say("error", "out of memory; lower --size, use fewer views with --every, or allow the job more")
    except KeyboardInterrupt:
        print("inett: interrupted", file=sys.stderr)
        return INTERRUPTED
    else:
        return 0
    return FAILED


def _reconstruct(options: dict[str, str]) -> None:
    from inett.memory import reuse_freed_memory
    from inett.scans.options import make_scan
    from inett.scans.output import record_path
    from inett.scans.reconstruct import reconstruct_scan

    reuse_freed_memory()
    output = Path(options.pop("output"))
    record = reconstruct_scan(make_scan(options, lambda name: f"--{name.replace('_', '-')}"), output)
    geometry, count = record.geometry, len(record.slices)
    stops = ", ".join(sorted({entry.stop for entry in record.slices}))
    print(
        f"{output}: {f'{count} slices of ' if count > 1 else ''}{geometry.size} x {geometry.size} "
        f"by {record.settings.method} from {geometry.views} {geometry.beam}-beam views, "
        f"axis at column {geometry.center:g}, stop: {stops}; record in {record_path(output)}"
    )


def _say(kind: str, message: object) -> None:
    # On a terminal, first clear the line that a progress bar may hold.
    start = "\r\x1b[K" if sys.stderr.isatty() else ""
    print(f"{start}inett: {kind}: {' '.join(str(message).splitlines())}", file=sys.stderr, flush=True)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        _say("error", f"{message} (see {self.prog} --help)")
        sys.exit(MISUSED)


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="inett",
        description="CT reconstruction by iterated Tikhonov regularization with a uniformly convex network.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"inett {__version__}")
    commands = parser.add_subparsers(required=True, metavar="{reconstruct,reproduce}")
    # Options stay as text and have no defaults here: the settings' model converts and checks them.
    command = commands.add_parser(
        "reconstruct",
        help="reconstruct your own scan",
        usage="%(prog)s SINOGRAM -o IMAGE [options]",
        description="Reconstruct a scan with the shipped weights. A record is written to IMAGE.json.",
        epilog=EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        argument_default=argparse.SUPPRESS,
        allow_abbrev=False,
    )
    _add_reconstruct_options(command)
    commands.add_parser("reproduce", help="run the paper's experiments; takes Snakemake's options")
    return parser


def _add_reconstruct_options(command: argparse.ArgumentParser) -> None:
    add = command.add_argument
    add("sinogram", metavar="SINOGRAM", help="(views, detectors) or a stack: .npy, .npz, TIFF, HDF5, MATLAB or text")
    add("-o", "--output", metavar="IMAGE", required=True, help="the image: .npy, .tif or .png")
    add("--picture", metavar="FILE", help="also draw sinogram, image and convergence: .png, .pdf or .svg")

    add = command.add_argument_group("method").add_argument
    add("--method", metavar="NAME", help="inett (default), nett, sit, art, fbp or tv")
    add("--model", metavar="NAME|FILE", help="the network of inett or nett: paper, plus or a weight file")
    add("--delta", metavar="RMS", help="the noise in the line integrals (default: estimated)")
    add("--size", metavar="N", help="the image's side in pixels (default: the number of detectors)")
    add("--device", metavar="NAME", help="auto (default), cpu or cuda")

    add = command.add_argument_group("geometry (default: the file's own, or parallel over [0, 180))").add_argument
    add("--angles", metavar="FILE", help="each view's angle in degrees")
    add("--span", metavar="DEGREES", help="the views are spread evenly over this range")
    add("--endpoint", action="store_true", help="the last view lies at the end of the span")
    add("--center", metavar="COLUMN|auto", help="the rotation axis, counted from 0 (default: the middle)")
    add("--source-origin", metavar="D", help="fan beam: from the source to the axis")
    add("--source-detector", metavar="D", help="fan beam: from the source to the detector")
    add("--detector-pixel", metavar="D", help="a column's width; values are attenuation per unit of it (default: 1)")

    add = command.add_argument_group("counts").add_argument
    add("--transmission", action=argparse.BooleanOptionalAction, help="the values are counts (default: if with flats)")
    add("--flats", metavar="FILE", help="open-beam frames (default: the file's own, or the detector's edges)")
    add("--darks", metavar="FILE", help="frames with the beam off (default: the file's own, or zero)")

    add = command.add_argument_group("what to read").add_argument
    add("--array", metavar="NAME", help="the sinogram's name in a file of several arrays")
    add("--axes", metavar="NAMES", help="the array's axes, such as detectors,views or slices,views,detectors")
    add("--slices", metavar="I|START:STOP:STEP", help="the slices of a stack, as in Python (default: all)")
    add("--every", metavar="K", help="use one view in K")
