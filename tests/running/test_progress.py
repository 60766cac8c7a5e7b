"""Progress and a closing summary show in Jupyter, in a terminal and in a log."""

import os
import pty
import re
import sys
import threading

import nbclient
import nbformat

import sweeps
from tests.helpers import spec

SPEC = spec({"diffusion": {}}, tau=[1, 2])
SUMMARY = "2 cells computed, 0 reused"


def test_in_a_real_kernel_without_widgets(client, tmp_path):
    cells = [
        "import sys, sweeps; sys.modules['ipywidgets'] = None",
        f"ds = sweeps.run({SPEC}, 'a.zarr', scheduler={client.scheduler.address!r})",
        "sweeps.info('a.zarr')",
    ]
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, cells)))
    nbclient.NotebookClient(notebook, resources={"metadata": {"path": tmp_path}}).execute()
    bar, summary = (output.data for output in notebook.cells[1].outputs)  # and no warning
    assert '<progress value="1.0000"' in bar["text/html"]
    assert "2 of 2 cells" in bar["text/plain"]
    assert SUMMARY in summary["text/plain"]
    assert "<table>" in summary["text/html"]
    assert "<table>" in notebook.cells[2].outputs[0].data["text/html"]


def test_in_a_log(client, tmp_path, capsys):
    sweeps.run(SPEC, tmp_path / "a.zarr", client=client)
    out, err = capsys.readouterr()
    assert re.match(rf"Computing 2 cells.\n.*{SUMMARY}", err)
    assert not out
    assert "\x1b" not in err


def test_in_a_terminal(client, tmp_path, monkeypatch):
    screen, terminal = pty.openpty()
    shown = []

    def watch():
        while SUMMARY.encode() not in b"".join(shown):
            shown.append(os.read(screen, 4096))

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    monkeypatch.setenv("TERM", "xterm")
    with os.fdopen(terminal, "w") as stream, monkeypatch.context() as patch:
        patch.setattr(sys, "stderr", stream)
        sweeps.run(SPEC, tmp_path / "a.zarr", client=client)
        watcher.join()
    os.close(screen)
    assert re.search(r"━.*100%.*2 of 2 cells", b"".join(shown).decode())
