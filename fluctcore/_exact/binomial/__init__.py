"""The chain with binomial decline, whose poor state has as many individuals as survived.

It is solved by `every_count`, as a cycle of the rich stay and one further stage. From the top down:

- `solve` describes that cycle and its starts.
- The `bottleneck` is decline, the poor stay and growth. It is a `mixture` of `branches`, one for
  each number K of survivors that is kept, and it checks its sums.
- A `survey` finds the K that matter, and `sampling` chooses a few of them to stand for all.
  `rounding` makes that work for periodic stays whose length is rounded at random.
- `laws` has the chances of a decline, and `growth` leads from any K back to N.
"""
