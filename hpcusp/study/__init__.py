"""The calculations of Prendergast et al. (2001), and their report."""
