"""Figures of runs and scans."""
