# The FitzHugh-Nagumo equations. w is a slow variable that ends the excitation.
kinetics:
  v: v*(1-v)*(v-a) - w
  w: eps*(v - gamma*w)
dispersal:
  v: 1
  w: 0
parameters: {a: 0.1, eps: 0.005, gamma: 2}
