"""Restricted Hartree-Fock, closed and open shell."""
