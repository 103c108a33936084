"""The qcg-hw command."""
