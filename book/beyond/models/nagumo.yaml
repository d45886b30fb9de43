# Populations below the density a decline, so only a large release spreads.
kinetics:
  u: u*(1-u)*(u-a)
dispersal:
  u: 1
parameters: {a: 0.25}
