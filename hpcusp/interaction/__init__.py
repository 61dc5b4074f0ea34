"""The electron-electron interaction."""
