"""H over a space of CSFs, and its lowest eigenvectors."""
