"""Variational and diffusion Monte Carlo."""
