"""The trial function: orbitals, determinants and the Jastrow factor."""
