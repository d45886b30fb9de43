# Three variables: the predators' young stay in the nest, and mature at rate m.
# As m grows this becomes the Rosenzweig-MacArthur model.
kinetics:
  prey: prey*(1 - prey) - k*prey*adults/(1 + k*prey)
  young: k*prey*adults/(b*(1 + k*prey)) - m*young
  adults: m*young - adults/(a*b)
dispersal:
  prey: 1
  young: 0
  adults: 2
parameters:
  a: 1.3
  b: 1.2
  k: 10
  m: 2
