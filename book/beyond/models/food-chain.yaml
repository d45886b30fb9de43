# y eats x, and z eats y. The top predator is slow to breed.
kinetics:
  x: x*(1-x) - a1*x*y/(1+b1*x)
  y: a1*x*y/(1+b1*x) - a2*y*z/(1+b2*y) - d1*y
  z: a2*y*z/(1+b2*y) - d2*z
dispersal:
  x: 1
  y: 1
  z: 1
parameters: {a1: 5, b1: 3, a2: 0.1, b2: 2, d1: 0.4, d2: 0.01}
