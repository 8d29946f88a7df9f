"""iNETT plus: the parts that join the noise model, the guided network and the solver."""
