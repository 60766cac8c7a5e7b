"""Progress in Jupyter. It is plain HTML that is drawn again and again, and needs no widgets."""

import sys
import time
from html import escape

_REFRESH_SECONDS = 0.5  # Jupyter drops the output of a cell that sends too many messages


def in_a_notebook() -> bool:
    """Whether this is a Jupyter kernel, as against IPython in a terminal, or plain Python."""
    ipython = sys.modules.get("IPython")
    return hasattr(ipython and ipython.get_ipython(), "kernel")


class NotebookLine:
    """A bar and its words, under the running cell."""

    def __init__(self) -> None:
        from IPython.display import DisplayHandle

        self._handle = DisplayHandle()
        self._latest, self._sent = (0.0, "starting"), time.monotonic()
        self._handle.display(self._bundle(), raw=True)

    def show(self, share: float, words: str) -> None:
        self._latest = share, words
        if time.monotonic() > self._sent + _REFRESH_SECONDS:
            self._send()

    def close(self) -> None:
        self._send()

    def _send(self) -> None:
        self._handle.update(self._bundle(), raw=True)
        self._sent = time.monotonic()

    def _bundle(self) -> dict[str, str]:
        share, words = self._latest
        bar = f'<progress value="{share:.4f}" max="1"></progress>'
        return {
            "text/plain": f"{share:4.0%}  {words}",
            "text/html": f"<div>{bar} {share:.0%} &nbsp;{escape(words)}</div>",
        }
