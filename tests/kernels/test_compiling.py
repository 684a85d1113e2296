import errno
import os
import platform
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from unittest.mock import Mock

import numba
import pytest

import simstudy_kernels
from simstudy_kernels import cache
from simstudy_kernels.compiler import OPTIONS, argument_types, kernel
from simstudy_kernels.density import likelihood
from simstudy_kernels.families import exponentiated_weibull, loglogistic, lognormal, weibull
from simstudy_kernels.pipeline import KernelCompiler
from simstudy_kernels.posterior import metropolis

EXP, LOG = 13, 10  # multiply-adds in one call
HOT = [
    (weibull.cumulative_hazard, "vfn?m", EXP),
    (loglogistic.cumulative_hazard, "vfn?m", EXP + LOG),
    (lognormal.cumulative_hazard, "vfn?m", EXP + 2 * LOG + 20),
    (exponentiated_weibull.log_hazard, "vfn?m", 6 * EXP + 2 * LOG),
    (likelihood._add_intervals, "vfn?m", EXP + 2 * LOG),
    (metropolis._decide, "vfn?m", EXP),
    (metropolis._draw_uniforms, "vp(xor|ternlog)", 20),
    (metropolis._propose, "vsqrt", 1),
]
HAS_AVX2 = platform.machine() == "x86_64" and "+avx2" in numba.core.codegen.get_host_cpu_features()


@pytest.mark.skipif(not HAS_AVX2, reason="the instructions looked for are those of AVX2 and AVX-512")
@pytest.mark.parametrize(("function", "instruction", "least"), HOT, ids=lambda item: getattr(item, "__name__", ""))
def test_hot_loops_use_packed_instructions(function, instruction, least):
    function = getattr(function, "py_func", function)
    compiled = numba.njit(argument_types(function), pipeline_class=KernelCompiler, **OPTIONS)(function)
    assembly = compiled.inspect_asm(compiled.signatures[0])
    assert len(re.findall(rf"\t{instruction}\w*\t.*%[yz]mm", assembly)) >= least


def use_a_copy(folder, before="", **environment):
    code = f"import numpy as np; from simstudy_kernels.samples.checksums import add_to_checksums as f\n{before}\ns = np.zeros(1, int); f(np.ones((1, 1)), s); print(s[0])"  # noqa: E501
    inherited = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    environment = inherited | {"XDG_CACHE_HOME": str(folder / "cache")} | environment
    options = {"cwd": folder, "env": environment, "capture_output": True, "text": True, "check": True}
    return subprocess.run([sys.executable, "-c", code], **options)


@pytest.fixture
def copy(tmp_path):
    source = Path(simstudy_kernels.__file__).parent
    return shutil.copytree(source, tmp_path / "simstudy_kernels", ignore=shutil.ignore_patterns("__pycache__"))


def test_the_cache_is_reused_until_an_imported_source_changes(copy):
    first, second = use_a_copy(copy.parent), use_a_copy(copy.parent)
    assert "Compiling" in first.stderr
    assert (second.stderr, second.stdout) == ("", first.stdout)
    with (copy / "math" / "elementary.py").open("a") as file:
        file.write("\n\n@inlined\ndef to_bits(x):\n    return 7\n")
    assert use_a_copy(copy.parent).stdout != first.stdout


@pytest.mark.parametrize(
    ("statement", "name"),
    [
        ("from simstudy_kernels import extra", "extra"),
        ("from simstudy_kernels import (\n    compiler,\n    extra as other,\n)", "other"),
        ("import simstudy_kernels.extra", "simstudy_kernels.extra"),
        ("from .. import extra", "extra"),
    ],
)
def test_the_cache_sees_a_module_however_it_is_imported(copy, statement, name):
    source = copy / "samples" / "checksums.py"
    source.write_text(f"{source.read_text()}\n{statement}\n_MULTIPLIER = {name}.FACTOR\n")
    results = set()
    for factor in (3, 1001):
        (copy / "extra.py").write_text(f"FACTOR = {factor}\n")
        results.add(use_a_copy(copy.parent).stdout)
    assert len(results) == 2


def test_kernels_run_with_no_writable_cache_folder(copy):
    (copy / "__pycache__").touch()
    done = use_a_copy(copy.parent, XDG_CACHE_HOME=str(copy / "__pycache__"))
    assert int(done.stdout) != 0
    assert "set NUMBA_CACHE_DIR" in done.stderr


def test_a_process_whose_sources_change_under_it_leaves_no_wrong_code_in_the_cache(copy):
    edit = "open('simstudy_kernels/samples/checksums.py', 'a').write('_MULTIPLIER = 3')"
    assert use_a_copy(copy.parent, f"import time; time.sleep(0.05); {edit}").stdout != use_a_copy(copy.parent).stdout


def doubled(x: float) -> float:
    return 2 * x


@pytest.fixture
def compile_afresh(tmp_path, monkeypatch):
    """Compiles a tiny kernel as a new process would, and says whether it came from the cache."""
    monkeypatch.setattr(cache, "cache_folder", lambda: tmp_path)
    monkeypatch.setattr(doubled, "__module__", "simstudy_kernels.pointers")
    monkeypatch.setattr(doubled, "__name__", "a_long_name" * 20)

    def compile_it():
        dispatcher = kernel(doubled).compile()
        assert dispatcher(1.5) == 3
        return bool(dispatcher.stats.cache_hits)

    return compile_it


@pytest.mark.parametrize("damage", [lambda b: b"", lambda b: b[:-99], lambda b: b[:2000] + b"????" + b[2004:]])
def test_a_damaged_cache_file_is_rebuilt(compile_afresh, tmp_path, damage):
    compile_afresh()
    (file,) = tmp_path.glob("*.bin")
    file.write_bytes(damage(file.read_bytes()))
    assert [compile_afresh(), compile_afresh()] == [False, True]


def test_cache_paths_are_short_enough_for_windows(compile_afresh, tmp_path):
    compile_afresh()
    assert 0 < max(len(f"/simstudy-kernels/{path.relative_to(tmp_path)}") for path in tmp_path.rglob("*")) <= 130


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_lock_left_behind_stops_no_compilation_where_flock_is_missing(compile_afresh, tmp_path, monkeypatch, code):
    compile_afresh()
    (file,) = tmp_path.glob("*.bin")
    file.unlink()
    file.with_suffix(".lock").write_text("1\nanother-node\n")
    monkeypatch.setattr("fcntl.flock", Mock(side_effect=OSError(code, "no locks")))
    monkeypatch.setattr("time.sleep", Mock(side_effect=AssertionError("it waited")))
    assert [compile_afresh(), compile_afresh()] == [False, True]


def test_a_cache_that_cannot_be_written_stops_nothing(compile_afresh, tmp_path, monkeypatch):
    monkeypatch.setattr(Path, "replace", Mock(side_effect=PermissionError(errno.EACCES, "in use")))
    assert [compile_afresh(), compile_afresh()] == [False, False]
    assert not list(tmp_path.glob("*.tmp"))


@pytest.mark.parametrize(
    ("system", "folder"), [("win32", "Local"), ("darwin", "home/Library/Caches"), ("linux", "home/.cache")]
)
def test_the_cache_is_in_the_platforms_own_folder(tmp_path, monkeypatch, system, folder):
    monkeypatch.setattr(cache, "sys", Mock(platform=system))
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.delenv("XDG_CACHE_HOME", raising=False)
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.setenv("LOCALAPPDATA", str(tmp_path / "Local"))
    assert cache.cache_folder.__wrapped__() == tmp_path / folder / "simstudy-kernels"


def test_an_unwritable_folder_is_tried_once_on_windows(monkeypatch):
    """There `os.access` calls any folder writable, and `tempfile` then never gives up."""
    refuse = Mock(side_effect=[PermissionError(errno.EACCES, "denied")] * 3)
    with monkeypatch.context() as patch:
        patch.setattr(tempfile, "_os", Mock(wraps=os, open=refuse))
        tempfile._os.name = "nt"
        patch.setattr(os, "open", refuse)
        assert cache.cache_folder.__wrapped__() is None


def test_a_disabled_compiler_gets_a_message(cli):
    done = cli("run", "al-omari-2014", env=os.environ | {"NUMBA_DISABLE_JIT": "1"})
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "NUMBA_DISABLE_JIT" in done.stderr
