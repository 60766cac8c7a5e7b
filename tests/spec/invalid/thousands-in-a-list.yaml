# leading zero
parameters:
  r: 0.5
  tau: 1
  x: 0.5
  N: [1,000]
