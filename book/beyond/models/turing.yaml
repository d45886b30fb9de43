# The Brusselator, with an inhibitor that diffuses faster than the activator.
kinetics:
  u: a - (b+1)*u + u**2*v
  v: b*u - u**2*v
dispersal:
  u: 1
  v: 8
parameters: {a: 2, b: 3.5}
