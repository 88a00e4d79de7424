"""The Python package with pandas, and in the oldest and the newest Pythons."""

import os
import shutil
import sys

import pytest

from harness import BUILD, TOP, run

IN_ANOTHER_INTERPRETER = """
import phfd, sys
from concurrent import interpreters
assert sys._is_gil_enabled() != ("free" in sys.version)
interpreters.create().exec('''
import phfd
try:
    phfd.open("absent")
except phfd.Error:
    print("caught", flush=True)
''')
"""


@pytest.mark.parametrize("version", ["oldest", "newest", "free"])
def test_its_tests_pass_in_other_versions(tmp_path, version):
    python = TOP / f"build/python-{version}/bin/python"
    headers = run(python, "-c", "import sysconfig; print(sysconfig.get_path('include'))").stdout.strip()
    shutil.copytree(TOP / "src/python/phfd", tmp_path / "phfd")
    run("cc", "-shared", "-fPIC", "-Wall", "-Werror", "-include", BUILD / "config.h", "-iquote", TOP / "src",
        "-isystem", headers, *TOP.glob("src/python/*.c"), BUILD / "libreader.a", BUILD / "libcore.a", "-lzstd",
        "-lidn2", "-o", tmp_path / "phfd/_native.so")
    variables = {**os.environ, "PHFD_PYTHON_PACKAGE": tmp_path, "PYTHONPATH": tmp_path, "PYTEST_ADDOPTS": ""}
    run(python, "-B", "-m", "pytest", "--basetemp", tmp_path / "inner", "-m", "not exhaustive", "-k",
        "not (damage or export or engine)", TOP / "tests/system/test_python.py", TOP / "tests/system/test_library.py",
        env=variables, timeout=600)
    if version != "oldest":
        assert run(python, "-W", "error", "-c", IN_ANOTHER_INTERPRETER, env=variables).stdout == "caught\n"


def test_a_module_that_was_built_for_another_python_refuses_to_load():
    done = run(TOP / "build/python-newest/bin/python", "-B", "-c", "import phfd",
               env={"PYTHONPATH": BUILD / "python"}, status=1)
    assert "ImportError: phfd was built for Python %d.%d; " % sys.version_info[:2] in done.stderr


def test_pandas_gets_no_false_miss(phfd, tmp_path):
    import numpy
    import pandas

    phfd.build(pandas.Series(numpy.array([1.5, 2.5]), index=numpy.array([7, 8])), tmp_path / "t.phf")
    table = phfd.open(tmp_path / "t.phf")
    for kind in ("float64", "float32", "Int64", "object"):
        assert table.get_many(pandas.Series([7, None, 9], dtype=kind)) == [1.5, None, None]
    assert table[numpy.int32(8)] == 2.5 and table.get(pandas.NaT) is table.get(numpy.float32("nan")) is None

    phfd.build({"10.0.0.0/8": {"site": "a", "n": numpy.int64(1)}}, tmp_path / "ip.phf", match="ip")
    table, frame = phfd.open(tmp_path / "ip.phf"), pandas.DataFrame({"ip": ["10.1.2.3", "11.0.0.1"]})
    with pytest.raises(TypeError, match="get_many"):
        frame.ip.map(table)
    assert frame.assign(**table.select(frame.ip, ["site"])).site.tolist() == ["a", None]
