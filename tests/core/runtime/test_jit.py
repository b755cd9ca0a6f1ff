import os
import subprocess
import sys
import zipfile

import pytest

from tests.support import ROOT

PROGRAM = """
import logging, numpy
logging.basicConfig(level="INFO")
from commlib.core.graph import groups
print(groups.__file__, groups.renumber(numpy.array([7, 3, 7]))[0].tolist())
"""


@pytest.mark.parametrize("name", ["commlib.zip", "commlib.whl"])
def test_kernels_compile_from_an_archive_with_no_home_and_say_so(tmp_path, name):
    with zipfile.ZipFile(tmp_path / name, "w") as archive:
        for path in (ROOT / "commlib").rglob("*.py"):
            archive.write(path, path.relative_to(ROOT))
    nowhere = os.path.join(os.devnull, "home")
    environment = {"PYTHONPATH": str(tmp_path / name), "HOME": nowhere, "XDG_CACHE_HOME": nowhere}
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert done.stdout == f"{tmp_path / name}/commlib/core/graph/groups.py [0, 1, 0]\n", done.stderr
    assert "compiling kernels" in done.stderr
