import signal
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
# A shell's background job ignores Ctrl-C, and would hand that on to the tests of it.
signal.signal(signal.SIGINT, signal.default_int_handler)

QUICK_EXAMPLES = 3


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="leave out the slow tests, and try one case of each other")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("quick"):
        return
    first_cases = {}
    for item in items:
        if not item.get_closest_marker("slow") and "shared" not in item.fixturenames:
            first_cases.setdefault(item.nodeid.partition("[")[0], item)
    kept = set(first_cases.values())
    config.hook.pytest_deselected(items=[item for item in items if item not in kept])
    items[:] = [item for item in items if item in kept]
    for test in (getattr(item, "function", None) for item in items):
        # A test's own @settings override any profile, and hypothesis has no public way to change them.
        if own := getattr(test, "_hypothesis_internal_use_settings", None):
            test._hypothesis_internal_use_settings = settings(own, max_examples=min(own.max_examples, QUICK_EXAMPLES))


@pytest.fixture(scope="session")
def shared():
    """The folder of reference cases that may lie beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "cases").is_dir():
        pytest.skip("the reference cases in ../shared are absent")
    return folder
