# The Rosenzweig-MacArthur model with a dispersal kernel in place of diffusion,
# as in Sherratt (2016). Try gaussian(width), or a diffusivity for one species.
kinetics:
  prey: prey*(1 - prey) - C*prey*predator/(1 + C*prey)
  predator: C*prey*predator/(B*(1 + C*prey)) - predator/(A*B)
dispersal:
  prey: laplace(width)
  predator: laplace(width)
parameters:
  A: 2
  B: 1
  C: 3.5
  width: 1
state: {prey: 0.3, predator: 0.4}
bifurcation: C
