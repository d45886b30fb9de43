# The Rosenzweig-MacArthur model, at parameters where coexistence is unstable.
kinetics:
  prey: prey*(1 - prey) - k*prey*predator/(1 + k*prey)
  predator: k*prey*predator/(b*(1 + k*prey)) - predator/(a*b)
dispersal:
  prey: 1
  predator: 1
parameters: {a: 1.3, b: 1.2, k: 11}
