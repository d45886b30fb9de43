# Logistic growth with diffusion, in the units of a real population.
kinetics:
  N: r*N*(1 - N/K)
dispersal:
  N: D
parameters: {r: 1.1, K: 500, D: 51.2}
