"""What `simulate` runs on: the generated step, the compiled loops, and the control of the time step."""
