"""Our objects to and from those of other programs."""
