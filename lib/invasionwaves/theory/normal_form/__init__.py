"""Near a Hopf point: the Ginzburg-Landau equation, its plane waves and their band."""
