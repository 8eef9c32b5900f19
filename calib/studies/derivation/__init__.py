"""GMPEs derived from simulations."""
