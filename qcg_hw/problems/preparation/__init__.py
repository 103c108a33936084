"""The classical steps that turn A x = b into the system that circuits solve."""
