"""One Hamiltonian, Coulomb or smooth, solved by Monte Carlo CI and by diffusion Monte Carlo."""

__version__ = "0.1.0"
