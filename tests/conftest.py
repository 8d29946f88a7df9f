import re
from pathlib import Path

import pytest
from hypothesis import settings

pytest_plugins = ["tests.closed_form"]
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=25)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption(
        "--cluster",
        action="append",
        default=[],
        choices=["slurm", "generic"],
        help="run the smoke preset through a private Slurm with this profile (needs root)",
    )


@pytest.fixture(scope="session")
def own_method_example():
    """The code blocks of the manual's page, by language."""
    page = (Path(__file__).parents[1] / "docs" / "own-method.md").read_text(encoding="utf-8")
    return dict(re.findall(r"```(\w+)\n(.*?)```", page, re.DOTALL))
