"""The Jastrow factor and the integrals of exp(-J) H exp(J)."""
