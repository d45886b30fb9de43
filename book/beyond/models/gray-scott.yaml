# The Gray-Scott model of a reaction that is fed from a reservoir.
kinetics:
  u: -u*v**2 + F*(1-u)
  v: u*v**2 - (F+k)*v
dispersal:
  u: 2.0e-5
  v: 1.0e-5
parameters: {F: 0.04, k: 0.06}
