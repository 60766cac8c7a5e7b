"""The chain solved at a few hundred counts, in a time that grows as log N.

From the top down:

- `solve` chooses a mesh (`spacing`, `mesh`), and `checks` refines it until two solutions
  (`solution`) agree. The `answer` reads the results from the finer one.
- `one_mesh` solves on one mesh, starting from a `guess`. It sees a model (`problem`) as a `cycle`
  of `duels` and `jumps`, which models may `reuse`. A jump sums over `landings`, whose chances are
  in `laws`.
- A small model is solved `whole`, with no check. Its equations are `dense` (`dense_seasons`,
  `matrices`), as are those of small meshes under periodic switching.
- Otherwise, `stochastic` switching is one banded system, `both_states`.
- `periodic` switching iterates on a cycle of two `seasons`, with a `guide`. A stay (`plain_stay`,
  `conditioned_stay`) consists of `stretches` of duels, most of which are `leaps` (`radau`,
  `resolvent`).
- On request, `spreads` adds the variances of the times (`local_variance`), and `phases` shortens
  the first stay.
- Two kinds of model need more. Long seasons make `kinks`. And selection that cancels over a cycle
  has a `balance`, which may be the bottom of a `well`.
"""
