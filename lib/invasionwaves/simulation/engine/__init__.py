"""What `simulate` runs on. Each line below uses those under it.

march, step_size   the loop over time: which step to take, and which frames to keep
stepper, noise     a model on a grid, with the arrays that compiled code works in
loops              the loop over steps and tiles, which Numba compiles once (see cache)
step, schemes      one time step, as a chain of Euler stages
stage, roughness   one Euler stage, generated for each model from its form; where its drift needs limiting
ends, fluxes       the parts of a stage, which work on its rows with the formulas in drift and jumps
assembler          arithmetic on eight points at a time, with its elementary functions, as machine code
"""
