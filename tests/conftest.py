from hypothesis import settings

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
