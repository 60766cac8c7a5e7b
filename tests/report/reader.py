"""Works a report in a browser as a person would, and reads what it shows."""

import math
import re
from decimal import Decimal

import numpy as np

VERDICTS = {"agree": 1, "disagree": 0, "unknown": np.nan}


class Reader:
    """`frame` is a page, or a frame in one."""

    def __init__(self, frame):
        self.frame, self.page = frame, getattr(frame, "page", frame)
        self.wait()

    def wait(self):
        self.frame.wait_for_selector('#explorer[aria-busy="false"]')

    def choose(self, **menus):
        for menu, value in menus.items():
            self.frame.select_option(f"#{menu.replace('_', '-')}", value)
        self.wait()

    def chosen(self, menu):
        return self.frame.input_value(f"#{menu}")

    def options(self, menu):
        return self.frame.locator(f"#{menu} option").all_text_contents()

    def set_tolerance(self, percent):
        self.frame.fill("#tolerance", str(percent))
        self.wait()

    def press(self, selector):
        self.frame.click(selector)
        self.wait()

    def slide(self, **steps):
        """To these steps of the sliders, by the keyboard."""
        for axis, step in steps.items():
            slider = self.frame.get_by_role("slider", name=axis, exact=True)
            for key in ["End", "Home", *["ArrowRight"] * step]:
                slider.press(key)
        self.wait()

    def take_worst(self, axis, is_taken=True):
        self.frame.get_by_label(f"worst over {axis}", exact=True).set_checked(is_taken)
        self.wait()

    def text(self, selector):
        return " ".join(self.frame.text_content(selector).split())

    def shows(self, selector):
        return self.frame.is_visible(selector)

    def terms(self, selector):
        names, values = (self.frame.locator(f"{selector} {tag}") for tag in ("dt", "dd"))
        return dict(zip(names.all_text_contents(), values.all_text_contents(), strict=True))

    def table(self, selector):
        header, *rows = self.frame.eval_on_selector_all(
            f"{selector} tr", "rows => rows.map(row => [...row.cells].map(c => c.textContent))"
        )
        return [dict(zip(header, row, strict=True)) for row in rows]

    def counts(self, selector):
        """The number after each verdict, in the shares or in the legend."""
        text = " ".join(self.frame.locator(selector).all_text_contents())
        found = re.findall(r"\b(agree|disagree|unknown|undecided) (?:\S+% \()?([\d,]*\d)", text)
        return dict.fromkeys(VERDICTS, 0) | {v: int(n.replace(",", "")) for v, n in found}

    def tiles(self):
        """The deviations and the verdicts of the map's tiles, with the horizontal axis first."""
        rows = self.frame.eval_on_selector(
            "#map",
            """({data: [{z, markAt}]}) => z.map((row, i) => row.map((_, j) => {
                const {deviation, verdict} = markAt({pointNumber: [i, j]});
                return `${deviation} ${verdict}`;
            })).join(";")""",
        )
        tiles = np.array([[tile.split() for tile in row.split(",")] for row in rows.split(";")])
        return tiles[..., 0].astype(float).T, tiles[..., 1].T

    def traces(self, plot):
        return self.frame.eval_on_selector(
            f"#{plot}", "plot => plot.data.map(({name, x, y, z}) => ({name, x, y, z}))"
        )

    def point_at(self, x, y):
        """Move the mouse to this place on the map's axes, and give the hover's terms."""
        area = self.frame.locator("#map .nsewdrag")
        area.scroll_into_view_if_needed()
        self.frame.evaluate("new Promise(done => requestAnimationFrame(done))")
        box = area.bounding_box()
        right, down = self.frame.eval_on_selector(
            "#map",
            "({_fullLayout: {xaxis, yaxis}}, [x, y]) => [xaxis.d2p(x), yaxis.d2p(y)]",
            [float(x), float(y)],
        )
        self.page.mouse.move(box["x"], box["y"] - 20)
        self.frame.wait_for_selector("#hover", state="hidden")
        self.page.mouse.move(box["x"] + right, box["y"] + down)
        self.frame.wait_for_selector("#hover")
        return self.terms("#hover")

    def click_at(self, x, y):
        self.point_at(x, y)
        self.page.mouse.down()
        self.page.mouse.up()
        self.wait()


def number(text):
    """The first number in a text, with a percentage as a share."""
    word = text.split()[0].replace("∞", "inf")
    return float(word[:-1]) / 100 if word.endswith("%") else float(word)


def log_of(text):
    """Of a number that no float may be able to hold."""
    return float(Decimal(text.split()[0]).ln()) if number(text) != math.inf else math.inf


def assert_tiles(reader, judged, x, y):
    """The map must be what `Question.judge` gave."""
    deviations, verdicts = reader.tiles()
    judged = judged.transpose(x, y)
    np.testing.assert_allclose(deviations, judged["worst"], rtol=1e-14)
    np.testing.assert_array_equal(
        np.vectorize(VERDICTS.get, [float])(verdicts), judged["agreement"]
    )
