import pytest

from tests.server.support import serving


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """One for all tests, which each use a network of their own. It must never print its token or a traceback."""
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("FREIGHTLOOP_TOKEN", raising=False)
        with serving(tmp_path_factory.mktemp("server"), "--allow-host", "desk.example.org") as running:
            patch.undo()
            yield running
            printed = running.stop()
    assert running.token not in printed and "Traceback" not in printed, printed
