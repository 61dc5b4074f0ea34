"""A solved state, and what follows from it without the Hamiltonian."""
