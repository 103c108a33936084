"""Solves a large system block by block: the blocks, their levels, and the cycle over them."""
