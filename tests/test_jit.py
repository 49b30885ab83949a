import os
import subprocess
import sys

from tests.support import ROOT

HELPER = "from freightloop.jit import inner\n@inner\ndef rate():\n    return {}\n"
LOOP = """
from freightloop.jit import kernel
from tolls.helper import rate
@kernel
def toll(km):
    return km * rate()
"""
ASK = "from tolls.loop import toll; print(toll(10), sum(toll.stats.cache_hits.values()))"


def test_compiled_code_is_kept_until_a_helper_in_another_file_changes(tmp_path):
    def toll_and_cache_hits(rate):
        (package / "helper.py").write_text(HELPER.format(rate))
        environment = os.environ | {"PYTHONPATH": str(ROOT)}
        done = subprocess.run([sys.executable, "-Bc", ASK], cwd=tmp_path, env=environment, capture_output=True)
        return done.stdout.decode().strip() or done.stderr.decode()

    package = tmp_path / "tolls"
    package.mkdir()
    (package / "loop.py").write_text(LOOP)
    assert [toll_and_cache_hits(rate) for rate in (2, 2, 3)] == ["20 0", "20 1", "30 0"]
