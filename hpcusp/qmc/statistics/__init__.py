"""Sums, error bars and fits. It knows no physics."""
