"""The chain solved at every count, in a time that grows with N. It takes any law of the jumps.

From the top down:

- `solve` builds the four stages of a cycle (`stage`), and samples them more finely if need be.
- `passage` solves for the chance and the time to reach a goal. It iterates on the cycle, guided by
  a `walk`. `support` says which counts can reach the goal, and `wells` is for balancing selection.
- A stay is `stochastic`, which is a `tridiagonal` system; or `periodic`, which consists of
  `stretches` of duels, and so of `powers` of one duel.
- A jump (`jumps`) has its chances in `laws`, unless it is `gradual` growth.
"""
