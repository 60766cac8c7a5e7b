"""Make text and legends fit the room that they have. Lengths are in inches."""

import re
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.legend import Legend
from matplotlib.text import Text

POINTS = 72  # in an inch
# Lines break at spaces, but neither within mathematics nor around an equals sign.
_WORD = re.compile(r"(?:\\\$|\$[^$]*\$| = |[^ ])+")


def extent(artist: Artist) -> tuple[float, float]:
    """Its width and height."""
    assert artist.figure
    box = artist.get_window_extent()
    return box.width / artist.figure.dpi, box.height / artist.figure.dpi


def wrap(text: Text, room: float) -> None:
    """Break its lines where they would be longer than this."""

    def fits(line: str) -> bool:
        text.set_text(line)
        return extent(text)[text.get_rotation() % 180 == 90] <= room

    whole = text.get_text()
    if whole and not fits(whole):
        text.set_text("\n".join(line for part in whole.split("\n") for line in _lines(part, fits)))


def _lines(paragraph: str, fits: Callable[[str], bool]) -> Iterator[str]:
    line = ""
    for word in _WORD.findall(paragraph):
        if line and fits(f"{line} {word}"):
            line = f"{line} {word}"
            continue
        if line:
            yield line
        line = word
        while "$" not in line and len(line) > 1 and not fits(line):  # such as a long path
            cut = next((n for n in range(2, len(line)) if not fits(line[:n])), len(line)) - 1
            yield line[:cut]
            line = line[cut:]
    yield line


def legend_within(room: float, keys: Sequence[Artist], make: Callable[..., Legend]) -> Legend:
    """A legend with as few rows as this width allows. `make` is a `legend` method."""
    trial = make(handles=keys, labels=[key.get_label() for key in keys])
    em = trial.texts[0].get_fontproperties().get_size_in_points() / POINTS
    handle, gap = (trial.handlelength + trial.handletextpad) * em, trial.columnspacing * em
    room -= 2 * trial.borderpad * em
    for text in trial.texts:
        wrap(text, room - handle)
    widths = np.array([extent(text)[0] + handle + gap for text in trial.texts])
    labels = [text.get_text() for text in trial.texts]
    trial.remove()
    for rows in range(1, len(keys) + 1):
        columns = -(-len(keys) // rows)
        if sum(part.max() for part in np.array_split(widths, columns)) - gap <= room:
            break
    return make(handles=keys, labels=labels, ncols=columns)
