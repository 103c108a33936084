"""The backends that run on this computer."""
