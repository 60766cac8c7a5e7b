"""Cached kernels are those of today's source, and a broken cache never fails a solve."""

import errno
import os
import pkgutil
import runpy
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numba
import platformdirs
import pytest

import fluctcore
from fluctcore import _cache_folders, _jit, _numba
from fluctcore._cache_folders import current_folder, prune
from fluctcore._kernel_cache import KernelCache
from fluctcore._sources import Sources

PACKAGE = Path(fluctcore.__file__).parent


def python(code, folder):
    """Starts a process in a folder, with the copy of fluctcore and the cache that are there."""
    environment = os.environ | {"NUMBA_CACHE_DIR": "cache", "PYTHONDONTWRITEBYTECODE": "1"}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-c", code], cwd=folder, env=environment, **pipes)


def printed(process):
    out, _ = process.communicate()
    assert process.returncode == 0
    return out.strip()


def test_a_new_process_loads_a_solvers_kernels():
    model = fluctcore.Model(N=9, r=1, tau=1, s=0.1)
    here = fluctcore.diffusion(model, x=0.5).t_abs  # which fills the usual cache, if need be
    code = (
        "import fluctcore as fc; from fluctcore._theories import means;"
        "fate = fc.diffusion(fc.Model(N=9, r=1, tau=1, s=0.1), x=0.5);"
        "print(fate.t_abs, len(means.chances_and_means.stats.cache_hits))"
    )
    out = subprocess.check_output([sys.executable, "-c", code], cwd=PACKAGE.parent, text=True)
    assert out == f"{here} 1\n"


class TestOnACopyOfTheSource:
    """The copy has one more kernel, whose constant is in a file that knows nothing of numba."""

    CALL = "from fluctcore._probe import scale; print(scale(1), len(scale.stats.cache_hits))"

    @pytest.fixture
    def constant(self, tmp_path):
        copy = tmp_path / "fluctcore"
        shutil.copytree(PACKAGE, copy, ignore=shutil.ignore_patterns("__pycache__"))
        (copy / "_probe.py").write_text(
            "from fluctcore._jit import kernel\n"
            "from fluctcore._mc.constant import FACTOR\n"
            "@kernel\n"
            "def scale(x): return FACTOR * x\n"
        )
        (copy / "_mc/constant.py").write_text("FACTOR = 2")
        return copy / "_mc/constant.py"

    def test_a_changed_constant_renews_the_cache(self, tmp_path, constant):
        assert [printed(python(self.CALL, tmp_path)) for _ in range(2)] == ["2 0", "2 1"]
        constant.write_text("FACTOR = 3")
        assert printed(python(self.CALL, tmp_path)) == "3 0"

    def test_a_write_that_the_system_cuts_short(self, tmp_path, constant):
        limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))"
        assert printed(python(f"{limit}; {self.CALL}", tmp_path)) == "2 0"
        (folder,) = (tmp_path / "cache").iterdir()
        assert not list(folder.iterdir())

    def test_an_edit_under_a_running_process_leaves_no_stale_kernel(self, tmp_path, constant):
        edit = f"import pathlib; pathlib.Path({str(constant)!r}).write_text('FACTOR = 30')"
        start = "from fluctcore._cache_folders import current_folder; current_folder()"
        assert printed(python(f"{start}; {edit}; {self.CALL}", tmp_path)) == "30 0"
        constant.write_text("FACTOR = 2")
        assert printed(python(self.CALL, tmp_path)) == "2 0"

    def test_every_source_file_counts(self, tmp_path, constant):
        copy = tmp_path / "fluctcore"
        files, digests = list(copy.rglob("*.py")), {Sources(copy).digest()}
        for file in files:
            file.write_bytes(file.read_bytes() + b"\n")
            digests.add(Sources(copy).digest())
        assert len(digests - {None}) == len(files) + 1 > 40

    def test_an_editors_files_do_not_count(self, tmp_path, constant):
        before = Sources(tmp_path / "fluctcore").digest()
        constant.with_name(".#constant.py").symlink_to("nowhere")
        assert Sources(tmp_path / "fluctcore").digest() == before is not None

    def test_processes_save_different_signatures_at_once(self, tmp_path, constant):
        values = [1, 1.5, True]
        code = (
            "from fluctcore._probe import scale; scale(2**63); print(flush=True); input();"
            "print({{repr(x): scale(x) for x in {}}} == {{repr(x): 2 * x for x in {}}})"
        )
        orders = [values[i:] + values[:i] for i in range(3)]
        writers = [python(code.format(order, values), tmp_path) for order in orders]
        for writer in writers:
            writer.stdout.readline()
        for writer in writers:
            print(file=writer.stdin, flush=True)
        assert [printed(writer) for writer in writers] == ["True"] * 3
        read = (
            "from fluctcore._probe import scale;"
            f"print([scale(x) for x in {values}], len(scale.stats.cache_hits))"
        )
        assert printed(python(read, tmp_path)) == "[2, 3.0, 2] 3"


def triple(x):
    return 3 * x


def fresh_kernel():
    """A kernel that has nothing in memory, as in a new process."""
    dispatcher = numba.njit(triple)
    dispatcher._cache = KernelCache(triple)
    return dispatcher


def is_loaded(x=2):
    """Calls a fresh kernel and checks its answer. Says whether it came from the cache."""
    kernel = fresh_kernel()
    assert repr(kernel(x)) == repr(3 * x)
    return bool(kernel.stats.cache_hits)


@pytest.fixture
def root(tmp_path, monkeypatch):
    """An empty cache, of which this process has not yet heard."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    current_folder.cache_clear()
    yield tmp_path / "cache"
    current_folder.cache_clear()


def zero_some_machine_code(data):
    """A block of zeros, as a crash leaves, that does not stop the file from being unpickled."""
    start = data.index(b"BC\xc0\xde") - 1500  # the machine code ends where LLVM's bitcode starts
    return data[:start] + bytes(1024) + data[start + 1024 :]


DAMAGE = {
    "empty": lambda data: b"",
    "truncated": lambda data: data[: len(data) // 2],
    "garbage": lambda data: data[::-1],
    "zeros in the machine code": zero_some_machine_code,
    "a flipped bit": lambda data: data[:-99] + bytes([data[-99] ^ 1]) + data[-98:],
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_file_is_replaced(root, damage):
    assert [is_loaded(), is_loaded()] == [False, True]
    (file,) = root.glob("*/*")
    file.write_bytes(DAMAGE[damage](file.read_bytes()))
    assert [is_loaded(), is_loaded()] == [False, True]


def test_code_for_other_arguments_is_refused(root):
    is_loaded(2)
    (for_integers,) = root.glob("*/*")
    is_loaded(0.5)
    (for_floats,) = set(root.glob("*/*")) - {for_integers}
    shutil.copy(for_integers, for_floats)
    assert [is_loaded(0.5), is_loaded(0.5), is_loaded(2)] == [False, True, True]


def test_unlike_processors_keep_their_own_code(root, monkeypatch):
    is_loaded()
    with monkeypatch.context() as patch:
        patch.setattr("numba.core.codegen.CPUCodegen.magic_tuple", lambda self: "another")
        assert [is_loaded(), is_loaded()] == [False, True]
    assert is_loaded()


def test_settings_for_debugging_get_their_own_folder(root, monkeypatch):
    usual = current_folder()
    current_folder.cache_clear()
    monkeypatch.setattr(numba.config, "BOUNDSCHECK", 1)
    assert current_folder() not in (usual, None)


def failing(code):
    def fail(*arguments, **options):
        raise OSError(code, os.strerror(code))

    return fail


@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EDQUOT, errno.EROFS, errno.EACCES])
@pytest.mark.parametrize("step", ["mkdir", "write_bytes", "replace"])
def test_a_save_that_fails_leaves_nothing_and_spoils_nothing(root, monkeypatch, step, code):
    is_loaded(2)
    before = list(root.glob("*/*"))
    with monkeypatch.context() as patch:
        patch.setattr(Path, step, failing(code))
        assert [is_loaded(0.5), is_loaded(2)] == [False, True]
    assert list(root.glob("*/*")) == before


def test_a_read_only_cache_is_used(root, monkeypatch):
    is_loaded()
    current_folder.cache_clear()
    for name in "os.utime", "os.mkdir", "os.replace":
        monkeypatch.setattr(name, failing(errno.EROFS))
    assert is_loaded()


@pytest.mark.parametrize("code", [errno.EACCES, errno.EIO, errno.ESTALE])
def test_a_file_that_cannot_be_read(root, monkeypatch, code):
    is_loaded()
    monkeypatch.setattr(Path, "read_bytes", failing(code))
    assert not is_loaded()


def test_a_folder_that_vanishes_is_made_again(root):
    is_loaded()
    shutil.rmtree(root)
    assert [is_loaded(), is_loaded()] == [False, True]


def test_a_file_in_the_folders_place(root):
    root.write_text("mine")
    assert [is_loaded(), is_loaded(), root.read_text()] == [False, False, "mine"]


@pytest.mark.parametrize("platformdirs_raises", [False, True])
def test_no_home_folder(root, monkeypatch, platformdirs_raises):
    def homeless(name):
        if platformdirs_raises:
            raise RuntimeError("could not determine the home directory")
        return f"~/.cache/{name}"

    monkeypatch.delenv("NUMBA_CACHE_DIR")
    monkeypatch.chdir(root.parent)
    monkeypatch.setattr(platformdirs, "user_cache_dir", homeless)
    assert [is_loaded(), is_loaded(), list(root.parent.iterdir())] == [False, False, []]


def test_kernels_from_outside_the_package_are_not_cached(root):
    assert _jit.kernel(triple)(2) == 6
    assert not root.exists()


class TestPruning:
    def folder(self, path, days, file="solve-0123.kernel"):
        """A folder with one file, last used some days ago."""
        (path / file).parent.mkdir(parents=True, exist_ok=True)
        (path / file).touch()
        os.utime(path, (time.time() - days * 86_400,) * 2)
        return path

    def test_only_our_unused_folders_go(self, root):
        elsewhere = self.folder(root.parent / "elsewhere", 99)
        self.folder(root / f"kernels-{0:016x}", 31)
        self.folder(root / f"kernels-{1:016x}", 99, "solve-0123.kernel.tmp.89ab")
        self.folder(root / f"kernels-{2:016x}", 99, "_mc_4567/engine.advance-55.py311.1.nbc")
        link = root / f"kernels-{3:016x}"
        link.symlink_to(elsewhere)
        os.utime(link, (0, 0), follow_symlinks=False)
        kept = {
            link,
            self.folder(root / f"kernels-{4:016x}", 29),
            self.folder(root / f"kernels-{5:016x}", 99, "notes/thesis.tex"),
            self.folder(root / "kernels-of-another-program", 99),
            self.folder(root / "package_0123456789abcdef", 99, "f-1.py311.nbi"),
        }
        is_loaded()
        assert set(root.iterdir()) == kept | {current_folder()}
        assert list(elsewhere.iterdir())

    def test_another_users_folder_stays(self, root, monkeypatch):
        theirs = self.folder(root / f"kernels-{0:016x}", 99)
        monkeypatch.setattr(os, "getuid", lambda: theirs.stat().st_uid + 1)
        prune(root, keep=root / "none")
        assert theirs.exists()

    def test_loading_counts_as_use(self, root):
        is_loaded()
        ours = self.folder(current_folder(), 99)
        current_folder.cache_clear()
        assert is_loaded()
        prune(root, keep=root / "of another version")
        assert ours.exists()

    @pytest.mark.parametrize(("days", "left"), [(0.5, 20), (2, _cache_folders._LATEST)])
    def test_many_versions_go_sooner(self, root, days, left):
        folders = [self.folder(root / f"kernels-{i:016x}", days + i / 100) for i in range(20)]
        prune(root, keep=root / "none")
        assert sorted(root.iterdir()) == folders[:left]


@pytest.mark.parametrize(
    ("owner", "name"),
    [("numba.core.compiler:CompileResult", "_reduce"), ("numba.core.caching", "NullCache")],
)
def test_a_numba_without_what_we_use_gives_one_message(monkeypatch, owner, name):
    monkeypatch.delattr(pkgutil.resolve_name(owner), name)
    with pytest.raises(ImportError, match=rf"cannot use numba .* lacks .*{name}.*Install"):
        runpy.run_path(_numba.__file__)
