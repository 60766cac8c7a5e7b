# is not allowed
parameters:
  r: 0.5
  tau: 1
  x: 0.5
  N: !!python/object/apply:os.getpid []
