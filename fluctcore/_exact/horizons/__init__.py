"""The law of the time that runs take to reach a goal: `p_fix_by` and `p_loss_by`.

From the top down:

- `solve` finds the law on finer and finer meshes until two agree. `nodes` says where the cells
  must be narrow, and `chain` gives the model's matrices on a mesh. Under binomial decline,
  it has a poor state for each number of `survivors`.
- Under `stochastic` switching, the law's Laplace transform solves a sparse system
  (`elimination`), and `inversion` turns it back into the law.
- Under `periodic` switching, the law follows from powers of one cycle, which consists of two
  `legs`. Stays that are rounded at random make the clock `jitter`.
- Both end in a `curve` that cannot fall.

`limits` has the models that this takes, and what they cost.
"""
