"""Integrals over basis functions and their transformation to orbitals."""
