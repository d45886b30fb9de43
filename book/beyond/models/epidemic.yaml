# Infectives wander among susceptibles who stay at home, and there are no births.
kinetics:
  S: -beta*S*I
  I: beta*S*I - mu*I
dispersal:
  S: 0
  I: 60
parameters: {beta: 18, mu: 12}
invaded: {S: 2, I: 0}
