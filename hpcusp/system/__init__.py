"""The molecule, its basis and its point group."""
