"""What is computed from a state: PT2, densities and natural orbitals."""
