"""Backends, transpilation, the Sampler and the journal of jobs: circuits in, counts out."""
