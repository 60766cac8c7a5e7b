"""The chain solved at every count, in a time that grows with N. It takes any law of the jumps.

From the top down:

- `solve` gives the chances of both ends, and the means and spreads of their times. `sojourns` gives
  the time below a level. Each works from a `chain`, which is a cycle of stages (`stage`), and has
  those sampled more finely if need be.
- `passage` solves for the chance and the time to reach a goal. It iterates on the cycle from one of
  the `guesses`, guided by a `walk`. `support` says which counts can reach the goal, and `wells` is
  for balancing selection.
- A stay is `stochastic`, which is a `tridiagonal` system; or `periodic`, which consists of
  `stretches` of duels, and so of `powers` of one duel. `cliffs` is for its time below a level.
- A jump (`jumps`) has its chances in `laws`, unless it is `gradual` growth.
"""
