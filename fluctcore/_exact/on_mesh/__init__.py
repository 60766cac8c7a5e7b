"""The chain solved at a few hundred counts, in a time that grows as log N.

From the top down:

- `solve` adapts the mesh (`spacing`, `mesh`) until two solutions (`solution`) agree.
- `one_mesh` solves on one mesh, starting from a `guess`. It sees a model (`problem`) as a `cycle`
  of `duels` and `jumps`. A jump sums over `landings`, whose chances are in `laws`.
- `stochastic` switching is one banded system, `both_states`.
- `periodic` switching iterates on a cycle. A stay (`plain_stay`, `conditioned_stay`) consists of
  `stretches` of duels, most of which are `leaps` (`radau`, `resolvent`). Long ones make `kinks`.
"""
