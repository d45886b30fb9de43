# Logistic growth in a current that flows to the right.
kinetics:
  u: r*u*(1 - u)
dispersal:
  u: 1
drift:
  u: current
parameters: {r: 1, current: 1.5}
