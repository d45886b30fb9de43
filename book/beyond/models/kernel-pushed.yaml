# Growth is fastest at middling density, and offspring disperse by a Gaussian kernel.
kinetics:
  u: u*(1-u)*(1+nu*u)
dispersal:
  u: gaussian(1)
parameters: {nu: 8}
