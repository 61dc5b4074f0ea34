"""CSFs, their spin functions, and how many there are."""
