"""Find text in a figure that a reader could not read."""

from itertools import combinations

from matplotlib.text import Text

SMALLEST = 8.5  # points, at which subscripts have 6


def texts_in(figure):
    """Those that a drawing shows, which leaves out the labels of ticks beyond an axis's ends."""
    drawn, draw = [], Text.draw

    def noting(text, renderer):
        if text.get_visible() and text.get_text().strip():
            drawn.append(text)
        draw(text, renderer)

    Text.draw = noting
    try:
        figure.draw_without_rendering()
    finally:
        Text.draw = draw
    return list(dict.fromkeys(drawn))


def faults_in(figure):
    """Text that is small, cut off, or on other text or a panel; and legends that cover a panel."""
    boxes = {text: text.get_window_extent().padded(-0.5) for text in texts_in(figure)}
    panels = [ax.get_window_extent().padded(-1) for ax in figure.axes]
    faults = []
    for text, box in boxes.items():
        if text.get_fontsize() < SMALLEST:
            faults.append(f"small: {text.get_text()}")
        if not (figure.bbox.contains(*box.p0) and figure.bbox.contains(*box.p1)):
            faults.append(f"cut off: {text.get_text()}")
        if box.count_overlaps(panels):
            faults.append(f"on a panel: {text.get_text()}")
    for one, other in combinations(boxes, 2):
        if boxes[one].overlaps(boxes[other]):
            faults.append(f"overlap: {one.get_text()} and {other.get_text()}")
    for legend in [*figure.legends, *filter(None, (ax.get_legend() for ax in figure.axes))]:
        if legend.get_window_extent().count_overlaps(panels):
            faults.append("a legend covers a panel")
    return faults
