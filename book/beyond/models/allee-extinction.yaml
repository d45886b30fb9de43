# The predators push their prey below the density from which it can recover.
kinetics:
  u: gamma*u*(u-beta)*(1-u) - u*v/(1+alpha*u)
  v: u*v/(1+alpha*u) - delta*v
dispersal:
  u: 1
  v: 1
parameters: {alpha: 0.1, beta: 0.2, gamma: 3, delta: 0.40}
