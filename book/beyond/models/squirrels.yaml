# Grey squirrels arrive among red ones. The competition is of Lotka-Volterra form.
kinetics:
  grey: a1*grey*(1-(grey+c12*red)/K1)
  red: a2*red*(1-(red+c21*grey)/K2)
dispersal:
  grey: 17.9
  red: 17.9
parameters: {a1: 0.82, a2: 0.61, K1: 1000, K2: 750, c12: 0.2, c21: 1.5}
