"""Monte Carlo configuration interaction in orthonormal CSFs."""
