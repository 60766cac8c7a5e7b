# 'N' is given twice
parameters:
  r: 0.5
  tau: 1
  x: 0.5
  N: 100
  N: 200
