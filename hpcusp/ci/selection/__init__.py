"""How the space is found."""
