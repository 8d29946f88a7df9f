from inett import reconstruct
from inett.workflow.benchmarks import volumes


def test_the_generated_cone_scan_shows_its_truth():
    geometry = volumes.cone(32)
    scan = volumes.Scanned.of(geometry, 16)
    options = {"source_origin": 64, "source_detector": 128, "detector_pixel": 2, "span": 360, "axes": volumes.AXES}
    volume = reconstruct(scan.sinograms, cone=True, method="tv", **options).image
    assert scan.score(volume) > scan.score(volume[:, ::-1]) + 2
    assert scan.score(volume) > max(scan.score(0.7 * volume), scan.score(1.4 * volume))


def test_a_command_is_measured_in_a_process_of_its_own(tmp_path):
    row = volumes.growth(32, 4, tmp_path)
    assert list(row) == ["slices", "size", "views", "seconds", "peak memory, MB"]
    assert (row["slices"], row["size"], row["views"]) == (4, 32, 8)
