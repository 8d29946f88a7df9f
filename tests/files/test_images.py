"""Reading the user's images. Each test writes files whose right values it knows."""

import gzip
import itertools
import struct
import subprocess
import sys
import zlib

import imagecodecs
import nibabel
import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from PIL import Image
from pydicom import Dataset, FileMetaDataset, uid
from pydicom.encaps import encapsulate

from inett.errors import InputError
from inett.files.images import ImageSet
from inett.files.search import image_files

RAMP = np.arange(64, dtype=np.uint8).reshape(8, 8)
WIDE = RAMP.astype(np.uint16) * 1001
STACK = np.stack([WIDE + level for level in range(5)])
quick = settings(max_examples=25, derandomize=True, deadline=None, database=None)


def assert_reads(path, window, expected):
    """The images are `expected`, which is in the window's units."""
    expected = np.array(expected, dtype=float, ndmin=3)
    images = np.array(list(ImageSet(path, window, expected.shape[-1])))
    assert (images.shape, images.dtype) == (expected.shape, np.float32)
    np.testing.assert_allclose(images, np.interp(expected, window, (0, 1)), atol=2e-7)


def assert_names(path, file, reason=""):
    with pytest.raises(InputError, match=reason or None) as error:
        list(ImageSet(path, (0, 1), 8))
    assert str(file) in str(error.value)
    assert "\n" not in str(error.value)


def item(**attributes):
    dataset = Dataset()
    dataset.update(attributes)
    return dataset


def dicom(pixels, photometric="MONOCHROME2", **attributes):
    dataset = item(SOPClassUID=uid.CTImageStorage, SeriesInstanceUID="1.2.3")
    dataset.set_pixel_data(pixels, photometric, 8 * pixels.itemsize)
    dataset.update(attributes)
    return dataset


def save(dataset, path):
    dataset.save_as(path, enforce_file_format=True)
    return path


def test_importing_is_cheap():
    code = "import sys, inett.files.images; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"pydicom", "nibabel", "skimage", "torch", "scipy", "tifffile", "PIL"} & set(loaded)


class TestGeometry:
    @quick
    @given(arrays.arrays(arrays.integer_dtypes() | arrays.unsigned_integer_dtypes(), (2, 5, 5)))
    def test_any_integer_type(self, tmp_path_factory, values):
        path = tmp_path_factory.mktemp("types") / "a.npy"
        np.save(path, values)
        assert_reads(path, (-100, 40000), values)

    @quick
    @given(st.integers(1, 50), st.integers(1, 50), st.integers(1, 40))
    def test_any_shape_is_centred_and_keeps_its_proportions(self, tmp_path_factory, rows, columns, size):
        path = tmp_path_factory.mktemp("shapes") / "a.npy"
        np.save(path, np.ones((rows, columns), np.float16))
        image = ImageSet(path, (0, 2), size)[0]
        assert image.shape == (size, size)
        np.testing.assert_allclose(image[image > 0], 0.5)
        for side, filled in ((rows, image.any(1)), (columns, image.any(0))):
            assert abs(filled.sum() - size * side / max(rows, columns)) < 1
            assert abs(filled.argmax() - filled[::-1].argmax()) <= 1

    def test_fine_stripes_do_not_alias(self, tmp_path):
        np.save(tmp_path / "a.npy", np.tile([1, 0, 0], (144, 48)))
        np.testing.assert_allclose(ImageSet(tmp_path, (0, 1), 16)[0][:, 1:-1], 1 / 3, atol=0.01)

    def test_pixels_twice_as_high_as_wide(self, tmp_path):
        white = np.full((8, 8), 255, np.uint8)
        save(dicom(white, PixelSpacing=[2, 1]), tmp_path / "a.dcm")
        nibabel.Nifti1Image(white[..., None], np.diag([1, 2, 5, 1])).to_filename(tmp_path / "b.nii")
        tifffile.imwrite(tmp_path / "c.tif", white, resolution=(200, 100))
        Image.fromarray(white).save(tmp_path / "d.png", dpi=(200, 100))
        assert_reads(tmp_path, (0, 255), [np.pad(white[:, :4], ((0, 0), (2, 2)))] * 4)


class TestFolders:
    def test_order_and_litter(self, tmp_path):
        names = ["a2.npy", "A10.NPY", "b/1.npy", "b/02.npy", "c.npy"]
        litter = ["._a2.npy", ".git/1.npy", "__MACOSX/1.npy", "Thumbs.db", "DICOMDIR", "README", "notes.txt", "a.pdf"]
        for value, name in reversed(list(enumerate(names + litter))):
            (tmp_path / name).parent.mkdir(exist_ok=True)
            with (tmp_path / name).open("wb") as file:
                np.save(file, RAMP + value)
        (tmp_path / "todo").write_text("scan again")
        (tmp_path / "b" / "loop").symlink_to(tmp_path)
        assert image_files(tmp_path) == [tmp_path / name for name in names]
        assert_reads(tmp_path, (0, 99), [RAMP + value for value in range(5)])

    def test_sequence(self, tmp_path):
        np.save(tmp_path / "a.npy", STACK)
        np.save(tmp_path / "b.npy", RAMP)
        images = ImageSet(tmp_path, (0, 64), 8)
        assert [images.source(index).stem for index in range(len(images))] == list("aaaaab")
        images[np.int64(-1)][:] = 0
        np.testing.assert_array_equal(images[5], RAMP / 64)
        with pytest.raises(IndexError):
            images[6]

    def test_nothing_to_read(self, tmp_path):
        (tmp_path / "README.md").write_text("soon")
        for path in (tmp_path, tmp_path / "absent", tmp_path / "README.md"):
            assert_names(path, path)

    def test_no_image_is_dropped_silently(self, tmp_path):
        np.save(tmp_path / "a.npy", RAMP)
        (tmp_path / "scan.xyz").write_bytes(bytes(200))
        with pytest.warns(UserWarning, match=r"scan\.xyz"):
            assert len(image_files(tmp_path)) == 1
        (tmp_path / "link").symlink_to(tmp_path / "gone")
        assert_names(tmp_path, tmp_path / "link", "broken link")
        (tmp_path / "IM1").touch()
        assert_names(tmp_path, tmp_path / "IM1", "empty")
        Image.fromarray(RAMP).save(tmp_path / "b.JPG")
        assert_names(tmp_path, tmp_path / "b.JPG", "convert")

    @pytest.mark.parametrize("window", [(1, 1), (1, 0), (0, np.inf), (np.nan, 1)])
    def test_bad_window(self, tmp_path, window):
        with pytest.raises(InputError, match="window"):
            ImageSet(tmp_path, window, 8)


WRITERS = {
    "a.dcm": lambda path: save(dicom(STACK), path),
    "a.nii": lambda path: nibabel.Nifti1Image(STACK, np.eye(4)).to_filename(path),
    "a.nii.gz": lambda path: nibabel.Nifti1Image(STACK, np.eye(4)).to_filename(path),
    "a.tif": lambda path: tifffile.imwrite(path, STACK, compression="zlib"),
    "imagej.tif": lambda path: tifffile.imwrite(path, STACK, imagej=True, truncate=True),
    "a.png": lambda path: Image.fromarray(WIDE).save(path),
    "a.npy": lambda path: np.save(path, STACK),
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", WRITERS)
def test_damaged_file_is_named(tmp_path, name):
    np.save(tmp_path / "0.npy", RAMP)
    path = tmp_path / name
    WRITERS[name](path)
    whole = path.read_bytes()
    for content in (b"not an image" * 50, *(whole[: len(whole) * part // 20] for part in range(19))):
        path.write_bytes(content)
        assert_names(tmp_path, path)


@pytest.mark.parametrize(
    ("array", "reason"),
    [
        (np.where(RAMP == 9, np.nan, RAMP), "NaN"),
        (RAMP * 1j, "complex"),
        (RAMP.astype(object), "objects"),
        (np.zeros(8), "shape"),
        (np.zeros((8, 8, 3)), "shape"),
        (np.zeros((0, 8, 8)), "no pixels"),
    ],
)
def test_array_that_is_no_image(tmp_path, array, reason):
    np.save(tmp_path / "a.npy", array)
    assert_names(tmp_path, tmp_path / "a.npy", reason)


class TestDicom:
    @pytest.mark.parametrize("syntax", ["explicit", "implicit", "deflated", "rle", "bare"])
    def test_signed_rescaled_frames_without_an_ending(self, tmp_path, syntax):
        stored = (STACK // 20).astype(np.int16) - 1000
        dataset = dicom(stored, RescaleSlope=0.5, RescaleIntercept=-100)
        if syntax == "rle":
            dataset.compress(uid.RLELossless)
        elif syntax == "implicit":
            dataset.file_meta.TransferSyntaxUID = uid.ImplicitVRLittleEndian
        elif syntax == "deflated":
            dataset.file_meta.TransferSyntaxUID = uid.DeflatedExplicitVRLittleEndian
        if syntax == "bare":
            del dataset.file_meta
            dataset.save_as(tmp_path / "IM1", implicit_vr=True)
        else:
            save(dataset, tmp_path / "1.2.840.5")
        assert_reads(tmp_path, (-500, 500), stored / 2 - 100)

    def test_monochrome1_is_inverted_but_its_padding_is_not(self, tmp_path):
        dataset = dicom(RAMP, "MONOCHROME1")
        dataset.add_new("PixelPaddingValue", "US", 9)
        dataset.add_new("PixelPaddingRangeLimit", "US", 0)
        assert_reads(save(dataset, tmp_path / "a.dcm"), (0, 100), np.where(RAMP <= 9, 0, 100 - RAMP))

    @pytest.mark.parametrize(("vr", "value"), [("SS", -2000), ("US", 63536)])
    def test_signed_padding(self, tmp_path, vr, value):
        dataset = dicom(np.where(RAMP < 9, -2000, RAMP.astype(np.int16)), RescaleIntercept=-1000)
        dataset.add_new("PixelPaddingValue", vr, value)
        assert_reads(save(dataset, tmp_path / "a.dcm"), (-4000, 0), np.where(RAMP < 9, -4000, RAMP - 1000.0))

    def test_enhanced_frames_have_their_own_rescale_and_position(self, tmp_path):
        shared = item(PixelValueTransformationSequence=[item(RescaleSlope=1, RescaleIntercept=7)])
        frames = [item(PlanePositionSequence=[item(ImagePositionPatient=[0, 0, z])]) for z in (5, -5)]
        frames[1].PixelValueTransformationSequence = [item(RescaleSlope=3, RescaleIntercept=-9)]
        dataset = dicom(
            np.stack([RAMP, RAMP.T]), SharedFunctionalGroupsSequence=[shared], PerFrameFunctionalGroupsSequence=frames
        )
        assert_reads(save(dataset, tmp_path / "a.dcm"), (-10, 200), [3.0 * RAMP.T - 9, RAMP + 7])

    def test_series_are_kept_apart_and_in_slice_order(self, tmp_path):
        mirrored = [-1, 0, 0, 0, 1, 0]
        for name, z, instance in (("a", 10, 1), ("c", -20, 2), ("e", 9.5, 3)):
            where = {"ImagePositionPatient": [0, 0, z], "ImageOrientationPatient": mirrored}
            save(dicom(RAMP, InstanceNumber=instance, **where), tmp_path / name)
        for name, instance in (("b", 10), ("d", 9)):
            save(dicom(RAMP, SeriesInstanceUID="1.2.1", InstanceNumber=instance), tmp_path / name)
        report = item(SOPClassUID=uid.BasicTextSRStorage, SOPInstanceUID="1.2.4")
        report.file_meta = FileMetaDataset(item(TransferSyntaxUID=uid.ExplicitVRLittleEndian))
        save(report, tmp_path / "report.dcm")
        images = ImageSet(tmp_path, (0, 1), 8)
        assert [images.source(index).name for index in range(len(images))] == list("ceadb")

    def test_lossless_jpeg(self, tmp_path):
        dataset = dicom(WIDE, PixelData=encapsulate([imagecodecs.ljpeg_encode(WIDE, bitspersample=16)]))
        dataset.file_meta.TransferSyntaxUID = uid.JPEGLossless
        assert_reads(save(dataset, tmp_path / "a.dcm"), (0, 65535), WIDE)

    @pytest.mark.parametrize("kind", [uid.RTDoseStorage, uid.SegmentationStorage])
    def test_doses_and_labels_are_no_images(self, tmp_path, kind):
        save(dicom(RAMP), tmp_path / "a.dcm")
        save(dicom(STACK, SOPClassUID=kind), tmp_path / "b.dcm")
        assert_reads(tmp_path, (0, 64), RAMP)

    def test_an_8_bit_palette_gives_8_bit_values(self, tmp_path):
        dataset = dicom(RAMP, "PALETTE COLOR")
        for colour in ("Red", "Green", "Blue"):
            dataset.add_new(f"{colour}PaletteColorLookupTableDescriptor", "US", [256, 0, 16])
            dataset.add_new(
                f"{colour}PaletteColorLookupTableData", "OW", (257 * np.arange(256)[::-1]).astype("<u2").tobytes()
            )
        assert_reads(save(dataset, tmp_path / "a.dcm"), (0, 255), 255 - RAMP)

    def test_compression_without_a_decoder(self, tmp_path):
        dataset = dicom(RAMP, PixelData=encapsulate([b"\0\0"]))
        dataset.file_meta.TransferSyntaxUID = uid.MPEG2MPML
        assert_names(tmp_path, save(dataset, tmp_path / "a.dcm"), "no decoder for MPEG2")


class TestNifti:
    @pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
    def test_every_orientation(self, tmp_path, order):
        shown = np.arange(48, dtype=np.int16).reshape(3, 4, 4)
        # In RAS coordinates, slices go up, rows go back and columns go to the patient's left.
        steps = np.array([[0, 0, 3], [0, -1, 0], [-1, 0, 0]])
        for number, signs in enumerate(itertools.product((1, -1), repeat=3)):
            stored = shown.transpose(order)[tuple(slice(None, None, sign) for sign in signs)]
            affine = np.eye(4)
            affine[:3, :3] = steps[list(order)].T * signs
            image = nibabel.Nifti1Image(stored, affine)
            image.header.set_slope_inter(2, -50)
            image.to_filename(tmp_path / f"{number}.nii")
        assert_reads(tmp_path, (-50, 50), np.tile(2 * shown - 50, (8, 1, 1)))

    def test_single_coronal_slice(self, tmp_path):
        nibabel.Nifti2Image(RAMP.T[:, None], np.diag([-1, 1, -1, 1])).to_filename(tmp_path / "a.nii")
        assert_reads(tmp_path, (0, 64), RAMP)

    @pytest.mark.parametrize("name", ["a.nii.gz", "A.NII.GZ", "a.Nii.Gz"])
    def test_volumes_are_unpacked_once(self, tmp_path, monkeypatch, name):
        volumes = np.stack([STACK.T, STACK.T // 2], axis=-1)
        (tmp_path / name).write_bytes(gzip.compress(nibabel.Nifti1Image(volumes, np.diag([-1, -1, 1, 1])).to_bytes()))
        images = ImageSet(tmp_path, (0, 65536), 8)
        images[0]
        monkeypatch.delattr(gzip, "GzipFile")
        np.testing.assert_array_equal(list(images), np.concatenate([STACK, STACK // 2]) / 65536)


class TestTiff:
    @pytest.mark.parametrize("order", "<>")
    @pytest.mark.parametrize(
        "options",
        [{}, {"bigtiff": True}, {"compression": "zlib"}, {"imagej": True, "truncate": True}, {"volumetric": True}],
    )
    def test_stack(self, tmp_path, order, options):
        tifffile.imwrite(tmp_path / "a.TIF", STACK, byteorder=order, **options)
        assert_reads(tmp_path, (0, 65535), STACK)

    def test_unlike_pages(self, tmp_path):
        with tifffile.TiffWriter(tmp_path / "a.tif") as tiff:
            tiff.write(RAMP, photometric="miniswhite")
            tiff.write(RAMP[::2, ::2], subfiletype=1)
            tiff.write(np.stack([RAMP] * 3), photometric="rgb", planarconfig="separate")
            tiff.write(RAMP, colormap=np.tile(257 * np.arange(256, dtype=np.uint16)[::-1], (3, 1)))
            tiff.write(RAMP / 2)
        assert_reads(tmp_path, (0, 255), [255 - RAMP, RAMP, 255 - RAMP, RAMP / 2])

    @pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.int32, np.float32])
    def test_lzw(self, tmp_path, dtype):
        first, second = (Image.fromarray(page.astype(dtype)) for page in (RAMP, RAMP.T))
        first.save(tmp_path / "a.tif", compression="tiff_lzw", save_all=True, append_images=[second])
        assert_reads(tmp_path, (0, 64), [RAMP, RAMP.T])

    def test_lzw_min_is_white(self, tmp_path):
        Image.fromarray(RAMP).save(tmp_path / "a.tif", compression="tiff_lzw")
        with tifffile.TiffFile(tmp_path / "a.tif", mode="r+b") as tiff:
            tiff.pages[0].tags["PhotometricInterpretation"].overwrite(0)
        assert_reads(tmp_path, (0, 64), 64 - RAMP)


class TestPng:
    @pytest.mark.parametrize("mode", ["L", "LA", "RGB", "RGBA"])
    def test_grey(self, tmp_path, mode):
        Image.fromarray(RAMP).convert(mode).save(tmp_path / "a.png")
        assert_reads(tmp_path, (0, 255), RAMP)

    def test_palette_of_colours(self, tmp_path):
        image = Image.fromarray(RAMP % 3)
        image.putpalette([255, 0, 0, 0, 255, 0, 0, 0, 255])
        image.save(tmp_path / "a.png")
        assert_reads(tmp_path, (0, 255), 255 * np.array([0.2126, 0.7152, 0.0722])[RAMP % 3])

    @pytest.mark.parametrize(("colour_type", "channels"), [(0, 1), (4, 2), (2, 3), (6, 4)])
    def test_all_sixteen_bits(self, tmp_path, colour_type, channels):
        rows = b"".join(b"\0" + row.repeat(channels).astype(">u2").tobytes() for row in WIDE)
        chunks = [b"IHDR" + struct.pack(">IIBB3x", 8, 8, 16, colour_type), b"IDAT" + zlib.compress(rows), b"IEND"]
        body = b"".join(struct.pack(">I", len(c) - 4) + c + struct.pack(">I", zlib.crc32(c)) for c in chunks)
        (tmp_path / "a.png").write_bytes(b"\x89PNG\r\n\x1a\n" + body)
        assert_reads(tmp_path, (0, 65535), WIDE)
