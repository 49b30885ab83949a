import pytest
from hypothesis import HealthCheck, settings
from typer.testing import CliRunner

from freightloop.cli import app

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=40, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Runs a command in this process, in an empty folder with a database of its own."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("FREIGHTLOOP_DB", raising=False)
    return lambda *arguments: CliRunner().invoke(app, [str(a) for a in arguments], catch_exceptions=False)
