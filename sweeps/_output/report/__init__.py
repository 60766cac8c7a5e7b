"""The report: one HTML page that explores a sweep, and needs nothing but a browser.

`page` puts it together. `rules`, `written` and `records` give the parts that need no scripts.
`offer` and `names` say what a reader can choose, and `contents` packs the numbers for that. If they
are too many, `extremes` finds the cells that matter most, and `reduction` chooses those that stay.
"""
