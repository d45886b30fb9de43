# Predators p whose carrying capacity is the prey density h.
# These are the parameters of Fig. 3 of Bennett & Sherratt (2019).
kinetics:
  p: c*p*(1 - p/h)
  h: h*(1 - h) - a*p*h/(b + h)
dispersal:
  p: 1
  h: delta
parameters:
  a: 0.77
  b: 0.08
  c: 0.0517
  delta: 0.8
bifurcation: c
