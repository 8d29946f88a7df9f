import os
import shutil
import sys
import zipfile

import pytest

PIP = sys.executable, "-m", "pip", "--quiet"
OFFLINE = "--no-deps", "--no-build-isolation", "--no-index"


@pytest.fixture(scope="module")
def source(new_checkout):
    source = new_checkout("source", copied=True)
    for cache in list(source.folder.rglob("__pycache__")):
        shutil.rmtree(cache)
    source.run(*PIP, "wheel", *OFFLINE, "--wheel-dir", "../wheels", ".")
    return source


def wheel(source):
    return next((source.folder.parent / "wheels").glob("inett-*.whl"))


def test_the_wheel_runs_the_smoke_preset_elsewhere_with_the_same_table(source, new_checkout, smoke):
    user = new_checkout("empty", sources=[])
    site = user.folder.parent / "site"
    user.run(*PIP, "install", *OFFLINE, "--target", site, wheel(source))
    command = site / "bin" / "inett", "reproduce", "table3", "--preset", "smoke", "--cores", "all"
    user.run(*command, env=os.environ | {"PYTHONPATH": str(site)})
    assert user.table("table3") == smoke.table("table3")
    assert list(site.glob("inett/ct/__pycache__/*.nbi")), "the jobs ran another copy of the package"


def test_a_git_url_installs_the_same_files_as_the_wheel(source):
    source.run("git", "init", "--quiet")
    source.run("git", "add", ".")
    source.run("git", "-c", "user.name=test", "-c", "user.email=test@example.invalid", "commit", "--quiet", "-m", "all")
    site = source.folder.parent / "site"
    source.run(*PIP, "install", *OFFLINE, "--target", site, f"git+{source.folder.as_uri()}")
    with zipfile.ZipFile(wheel(source)) as archive:
        files = {name: archive.read(name) for name in archive.namelist() if name.startswith("inett/")}
    assert {
        "inett/workflow/files/Snakefile",
        "inett/workflow/files/workflow/report/replication.typ",
        "inett/models/plus.safetensors",
    } <= set(files)
    assert files == {name: (site / name).read_bytes() for name in files}
